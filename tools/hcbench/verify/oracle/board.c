#include "tools/hcbench/verify/oracle/board.h"

#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>

static size_t record_offset(uint32_t key, uint32_t writer_count)
{
    return sizeof(struct board) + key * (sizeof(struct key_record) + writer_count * sizeof(struct progress));
}

static size_t board_size(uint32_t key_count, uint32_t writer_count)
{
    return record_offset(key_count + KEY_KINDS * KEYS_OF_A_KIND, writer_count);
}

int board_create(uint32_t key_count, uint32_t writer_count, struct board **out)
{
    struct board *board = mmap(NULL, board_size(key_count, writer_count), PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED)
        return complain(-ENOMEM, "out of memory; ask for fewer keys or clients");
    board->key_count = key_count;
    board->writer_count = writer_count;
    *out = board;
    return 0;
}

void board_destroy(struct board *board)
{
    if (board)
        munmap(board, board_size(board->key_count, board->writer_count));
}

struct key_record *board_key(struct board *board, uint32_t key)
{
    return (struct key_record *)((char *)board + record_offset(key, board->writer_count));
}

uint64_t raise_to(_Atomic uint64_t *word, uint64_t value)
{
    uint64_t seen = *word;
    while (seen < value && !atomic_compare_exchange_weak(word, &seen, value))
        continue;
    return seen;
}

void board_count(struct board *board, unsigned writer, enum tally tally)
{
    atomic_fetch_add_explicit(&board->writers[writer].tallies[tally], 1, memory_order_relaxed);
}

uint64_t board_total(const struct board *board, enum tally tally)
{
    uint64_t total = board->writers[SUPERVISOR].tallies[tally];
    for (unsigned writer = 0; writer < board->writer_count; writer++)
        total += board->writers[writer].tallies[tally];
    return total;
}

int board_fail(struct board *board, unsigned writer, const char *format, ...)
{
    if (board->witness)
        return -EILSEQ;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(board->writers[writer].violation, VIOLATION_SIZE, format, arguments);
    va_end(arguments);
    /* Published last, so that a witness killed half way leaves the place to the next. */
    atomic_compare_exchange_strong(&board->witness, &(uint32_t){0}, writer + 1);
    return -EILSEQ;
}

const char *board_violation(const struct board *board)
{
    uint32_t witness = board->witness;
    return witness ? board->writers[witness - 1].violation : NULL;
}
