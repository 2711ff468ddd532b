/*
 * An entry is one 64-bit word, so every change is one store and a kill cannot tear it. From the low end:
 *
 *     probe (4 bits) | sector code (6) | hits (3) | fingerprint | address, in units of the record alignment
 *
 * A hash has a home bucket. If that is full, the entry goes to the first of 15 others with room, each at a
 * fixed distance, and records which: so its home can be told from where it lies, and entries never move. At
 * the design load of 80%, about one bucket in six is full, and all sixteen practically never are. Each home
 * notes how far its keys reach, which keeps most searches to one or two buckets.
 *
 * Each home also has a block of the filter. Bits are set before an entry appears, and recomputed from the
 * home's fingerprints after one has gone, so the filter never lacks a bit that it needs and never silts up.
 */
#include "navy/block_cache/format/index.h"

#include <assert.h>
#include <errno.h>
#include <sys/param.h>

#include "navy/units.h"

#define PROBE_MASK UINT64_C(15)
#define CODE_SHIFT 4
#define CODE_MASK UINT64_C(63)
#define HITS_SHIFT 10
#define HITS_MASK UINT64_C(7)
#define FINGERPRINT_SHIFT 13
#define EXACT_SECTORS 24

static_assert(NAVY_MAX_REINSERTION_HITS == HITS_MASK, "an entry counts that far");

static uint64_t load(const _Atomic uint64_t *word)
{
    return atomic_load_explicit(word, memory_order_relaxed);
}

/* Release keeps the stores in program order, for a successor and for the filter's readers. */
static void store(_Atomic uint64_t *word, uint64_t value)
{
    atomic_store_explicit(word, value, memory_order_release);
}

/*
 * An entry has only six bits for a record's size. The code is exact up to 12 KiB, and then has four steps to
 * each doubling, up to 10.5 MiB.
 */
static uint32_t sectors_of_code(uint32_t code)
{
    uint32_t step = code - EXACT_SECTORS;

    return code <= EXACT_SECTORS ? code : (EXACT_SECTORS << step / 4) / 4 * (4 + step % 4);
}

static uint64_t code_of_extent(struct extent extent)
{
    uint64_t sectors = round_up(extent.address % DEVICE_SECTOR + extent.size, DEVICE_SECTOR) / DEVICE_SECTOR;
    uint32_t code = (uint32_t)MIN(sectors, EXACT_SECTORS);

    while (sectors_of_code(code) < sectors)
        code++;
    return code;
}

static uint64_t fingerprint_mask(const struct block_index *index)
{
    return (UINT64_C(1) << index->geometry.fingerprint_bits) - 1;
}

static uint64_t address_of(const struct block_index *index, uint64_t entry)
{
    return entry >> (FINGERPRINT_SHIFT + index->geometry.fingerprint_bits) << index->geometry.alignment_log2;
}

static uint64_t make_entry(const struct block_index *index, uint64_t hash, struct extent extent,
                           uint64_t probe)
{
    uint64_t units = extent.address >> index->geometry.alignment_log2;
    uint64_t shared = units << index->geometry.fingerprint_bits | (hash & fingerprint_mask(index));

    return shared << FINGERPRINT_SHIFT | code_of_extent(extent) << CODE_SHIFT | probe;
}

static uint64_t home_of_hash(const struct block_index *index, uint64_t hash)
{
    return (uint64_t)((unsigned __int128)hash * index->geometry.bucket_count >> 64);
}

static uint64_t home_of_entry(const struct block_index *index, uint64_t bucket, uint64_t entry)
{
    uint64_t offset = index->probe_offsets[entry & PROBE_MASK];

    return bucket >= offset ? bucket - offset : bucket + index->geometry.bucket_count - offset;
}

static _Atomic uint64_t *bucket_at(const struct block_index *index, uint64_t home, unsigned probe)
{
    uint64_t bucket = home + index->probe_offsets[probe];

    if (bucket >= index->geometry.bucket_count)
        bucket -= index->geometry.bucket_count;
    return &index->state->slots[bucket * BUCKET_SLOTS];
}

static unsigned reach_of(const struct block_index *index, uint64_t home)
{
    return atomic_load_explicit(&index->reach[home], memory_order_relaxed) & PROBE_MASK;
}

static void set_reach(struct block_index *index, uint64_t home, unsigned probe)
{
    atomic_store_explicit(&index->reach[home], (uint8_t)probe, memory_order_release);
}

uint64_t block_index_state_size(const struct geometry *geometry)
{
    return round_up(
        sizeof(struct index_state) + geometry->bucket_count * (BUCKET_SLOTS * sizeof(uint64_t) + 1), 64);
}

void block_index_attach(struct block_index *index, const struct geometry *geometry, void *state, void *filter,
                        const struct navy_host *host)
{
    *index = (struct block_index){.state = state, .filter = filter, .geometry = *geometry};
    index->reach = (_Atomic uint8_t *)&index->state->slots[geometry->bucket_count * BUCKET_SLOTS];
    index->filter_bits = host ? host->filter_bits : NULL;

    /*
     * The distances are cubes. With evenly spaced probes, neighbouring homes would overflow along the same
     * path.
     */
    for (uint64_t probe = 0; probe < MAX_PROBES; probe++)
        index->probe_offsets[probe] = probe * probe * probe * UINT64_C(2654435761) % geometry->bucket_count;
}

static _Atomic uint64_t *find_slot(const struct block_index *index, uint64_t hash)
{
    uint64_t home = home_of_hash(index, hash);
    uint64_t mask = fingerprint_mask(index) << FINGERPRINT_SHIFT | PROBE_MASK;
    unsigned reach = reach_of(index, home);

    for (unsigned probe = 0; probe <= reach; probe++) {
        _Atomic uint64_t *slots = bucket_at(index, home, probe);
        uint64_t wanted = (hash << FINGERPRINT_SHIFT | probe) & mask;

        for (unsigned i = 0; i < BUCKET_SLOTS; i++)
            if ((load(&slots[i]) & mask) == wanted && load(&slots[i]) != 0)
                return &slots[i];
    }
    return NULL;
}

bool block_index_find(const struct block_index *index, uint64_t hash, struct extent *out)
{
    const _Atomic uint64_t *slot = find_slot(index, hash);

    if (!slot)
        return false;

    uint64_t entry = load(slot);
    uint32_t sectors = MAX(sectors_of_code(entry >> CODE_SHIFT & CODE_MASK), 1);

    out->address = address_of(index, entry);
    out->size = sectors * DEVICE_SECTOR - (uint32_t)(out->address % DEVICE_SECTOR);
    return true;
}

bool block_index_points_at(const struct block_index *index, uint64_t hash, uint64_t address)
{
    const _Atomic uint64_t *slot = find_slot(index, hash);

    return slot && address_of(index, load(slot)) == address;
}

void block_index_count_hit(struct block_index *index, uint64_t hash)
{
    _Atomic uint64_t *slot = find_slot(index, hash);

    if (slot && (load(slot) >> HITS_SHIFT & HITS_MASK) < HITS_MASK)
        store(slot, load(slot) + (UINT64_C(1) << HITS_SHIFT));
}

unsigned block_index_hits(const struct block_index *index, uint64_t hash)
{
    const _Atomic uint64_t *slot = find_slot(index, hash);

    return slot ? (unsigned)(load(slot) >> HITS_SHIFT & HITS_MASK) : 0;
}

static uint64_t bits_of(const struct block_index *index, uint64_t entry, uint32_t *word)
{
    uint32_t fingerprint = (uint32_t)(entry >> FINGERPRINT_SHIFT & fingerprint_mask(index));

    return index->filter_bits(fingerprint, FILTER_BLOCK_WORDS, word);
}

static void add_entry(struct block_index *index, uint64_t home, _Atomic uint64_t *slot, uint64_t entry)
{
    uint32_t word;
    uint64_t bits = bits_of(index, entry, &word);
    _Atomic uint64_t *filter_word = &index->filter[home * FILTER_BLOCK_WORDS + word];

    store(filter_word, load(filter_word) | bits);
    if ((entry & PROBE_MASK) > reach_of(index, home))
        set_reach(index, home, entry & PROBE_MASK);
    store(slot, entry);
    index->state->count++;
}

int block_index_put(struct block_index *index, uint64_t hash, struct extent extent)
{
    uint64_t home = home_of_hash(index, hash);
    _Atomic uint64_t *slot = find_slot(index, hash);

    if (slot) {
        store(slot, make_entry(index, hash, extent, load(slot) & PROBE_MASK));
        return 1;
    }
    for (unsigned probe = 0; probe < MAX_PROBES; probe++) {
        _Atomic uint64_t *slots = bucket_at(index, home, probe);

        for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
            if (load(&slots[i]) == 0) {
                add_entry(index, home, &slots[i], make_entry(index, hash, extent, probe));
                return 0;
            }
        }
    }
    return -EOVERFLOW;
}

/* Makes a home's filter block and reach exact. */
static void refresh_home(struct block_index *index, uint64_t home)
{
    uint64_t words[FILTER_BLOCK_WORDS] = {0};
    unsigned old_reach = reach_of(index, home), reach = 0;

    for (unsigned probe = 0; probe <= old_reach; probe++) {
        const _Atomic uint64_t *slots = bucket_at(index, home, probe);

        for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
            uint64_t entry = load(&slots[i]);
            uint32_t word;

            if (entry == 0 || (entry & PROBE_MASK) != probe)
                continue;

            uint64_t bits = bits_of(index, entry, &word);

            words[word] |= bits;
            reach = probe;
        }
    }
    for (unsigned i = 0; i < FILTER_BLOCK_WORDS; i++)
        store(&index->filter[home * FILTER_BLOCK_WORDS + i], words[i]);
    set_reach(index, home, reach);
}

static void remove_entry(struct block_index *index, uint64_t home, _Atomic uint64_t *slot)
{
    store(slot, 0);
    index->state->count--;
    refresh_home(index, home);
}

bool block_index_remove(struct block_index *index, uint64_t hash)
{
    _Atomic uint64_t *slot = find_slot(index, hash);

    if (slot)
        remove_entry(index, home_of_hash(index, hash), slot);
    return slot != NULL;
}

uint64_t block_index_sweep(struct block_index *index, uint64_t first, uint64_t end, address_test *test,
                           const void *context)
{
    uint64_t removed = 0;

    for (uint64_t i = first * BUCKET_SLOTS; i < end * BUCKET_SLOTS; i++) {
        uint64_t entry = load(&index->state->slots[i]);

        if (entry != 0 && test(context, address_of(index, entry))) {
            remove_entry(index, home_of_entry(index, i / BUCKET_SLOTS, entry), &index->state->slots[i]);
            removed++;
        }
    }
    return removed;
}

/* A second entry for one fingerprint would come back to life when the first was invalidated. */
static bool is_first_of_its_kind(const struct block_index *index, uint64_t home, const _Atomic uint64_t *slot)
{
    uint64_t mask = fingerprint_mask(index) << FINGERPRINT_SHIFT;
    uint64_t fingerprint = load(slot) & mask;

    for (unsigned probe = 0; probe <= reach_of(index, home); probe++) {
        const _Atomic uint64_t *slots = bucket_at(index, home, probe);

        for (unsigned i = 0; i < BUCKET_SLOTS; i++)
            if ((load(&slots[i]) & (mask | PROBE_MASK)) == (fingerprint | probe) && load(&slots[i]) != 0)
                return &slots[i] == slot;
    }
    return false;
}

bool block_index_all(const struct block_index *index, address_test *test, const void *context)
{
    uint64_t count = 0;

    for (uint64_t i = 0; i < index->geometry.bucket_count * BUCKET_SLOTS; i++) {
        const _Atomic uint64_t *slot = &index->state->slots[i];
        uint64_t entry = load(slot);

        if (entry == 0)
            continue;
        if ((entry >> CODE_SHIFT & CODE_MASK) == 0 || !test(context, address_of(index, entry)) ||
            !is_first_of_its_kind(index, home_of_entry(index, i / BUCKET_SLOTS, entry), slot))
            return false;
        count++;
    }
    return count == index->state->count;
}

void block_index_rebuild(struct block_index *index)
{
    uint64_t count = 0;

    for (uint64_t bucket = 0; bucket < index->geometry.bucket_count; bucket++) {
        for (unsigned i = 0; i < BUCKET_SLOTS; i++)
            count += load(&index->state->slots[bucket * BUCKET_SLOTS + i]) != 0;
        refresh_home(index, bucket);
    }
    index->state->count = count;
}
