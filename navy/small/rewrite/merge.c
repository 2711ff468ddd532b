/*
 * Choosing what a set keeps. Kangaroo evicts by the policy that its paper calls RRIParoo. Each record of an
 * image has a prediction of how far off its next use is. Updating that at every hit would cost a write, so
 * memory keeps only a bit that says the record was hit, and predictions change when the set is being
 * rewritten anyway. A hit then makes a prediction near, and a lack of room moves them all further off until
 * one is far enough to be evicted. BigHash leaves them all equal, which gives FIFO.
 */
#include "navy/small/rewrite/merge.h"

#include <sys/param.h>

#define PREDICTION_NEAR 0
#define PREDICTION_HIT_IN_LOG 3
#define PREDICTION_NEW 6

/* Records that are this small together cost a tenth as much to log again as their set does to write. */
#define MAX_CARRIED_SIZE (DEVICE_BLOCK / 10)
#define MAX_CARRIES 3 /* without a limit, a log full of such records could never free a page */

static bool uses_predictions(const struct merge *merge)
{
    return merge->sets->shape.partition_count > 0;
}

static bool find_in_log(const struct merge *merge, struct candidate *candidate)
{
    struct page_cursor cursor = page_begin(candidate->page->data);
    struct navy_record *record = &candidate->record;

    if (!page_verify(cursor.page, candidate->entry.seed))
        return false;
    while (page_next(&cursor, record, &candidate->carries)) {
        record->hash = merge->sets->setup->host->hash(record->key, record->key_size);
        if (hash_tag(record->hash) == candidate->entry.tag &&
            sets_locate(merge->sets, record->hash) == merge->set)
            return true;
    }
    return false;
}

static void read_incoming(const struct merge *merge, struct candidate *candidate)
{
    if (candidate->fate == FATE_STAYS && !candidate->pending && !find_in_log(merge, candidate))
        candidate->fate = FATE_CORRUPT;
    if (uses_predictions(merge))
        candidate->prediction = candidate->hit ? PREDICTION_HIT_IN_LOG : PREDICTION_NEW;
}

static bool is_dead(const struct merge *merge, uint64_t hash)
{
    for (uint32_t i = 0; i < merge->dead_count; i++)
        if (merge->dead[i] == hash)
            return true;
    /* A kill in the middle of a move leaves a record both in the log and in the image. */
    for (uint32_t i = 0; i < merge->incoming_count; i++)
        if (merge->candidates[i].fate == FATE_STAYS && merge->candidates[i].record.hash == hash)
            return true;
    return word_covers(merge->base, hash);
}

static void read_old_image(struct merge *merge)
{
    struct page_cursor cursor = page_begin(merge->old_image);
    struct candidate candidate = {0};
    struct navy_record *record = &candidate.record;

    while (page_next(&cursor, record, &candidate.prediction)) {
        record->hash = merge->sets->setup->host->hash(record->key, record->key_size);
        candidate.fate = is_dead(merge, record->hash) ? FATE_DEAD : FATE_STAYS;
        if (merge->hits >> (cursor.count - 1) & 1)
            candidate.prediction = PREDICTION_NEAR;
        merge->candidates[merge->count++] = candidate;
    }
    merge->image_count = cursor.count;
    merge->image_size = cursor.offset;
}

/*
 * The next image's sequence number must differ from the one on the device. Otherwise, if its write were lost,
 * the old page would pass for the new one.
 */
static void choose_sequence(struct merge *merge)
{
    uint8_t on_device = merge->old_image ? page_sequence(merge->old_image) : 0;

    merge->sequence = merge->old_image_is_valid ? on_device : merge->word.sequence;
    if (sequence_after(merge->sequence) == on_device)
        merge->sequence = on_device;
}

struct tally {
    uint32_t count, size; /* of the records that are worth keeping */
    uint32_t incoming;    /* those of them that are not in the image yet */
    uint32_t incoming_size;
    uint32_t dead;    /* in the image */
    unsigned carries; /* the most of any */
};

static struct tally take_tally(const struct merge *merge)
{
    struct tally tally = {0};

    for (uint32_t i = 0; i < merge->count; i++) {
        const struct candidate *candidate = &merge->candidates[i];

        tally.dead += i >= merge->incoming_count && candidate->fate == FATE_DEAD;
        if (candidate->fate != FATE_STAYS || record_has_expired(&candidate->record, merge->now))
            continue;
        tally.count++;
        tally.size += page_record_size(&candidate->record);
        tally.carries = MAX(tally.carries, candidate->carries);
        if (i < merge->incoming_count) {
            tally.incoming++;
            tally.incoming_size = tally.size;
        }
    }
    return tally;
}

static bool fits(const struct tally *tally)
{
    return tally->count <= PAGE_MAX_RECORDS && tally->size <= PAGE_CAPACITY;
}

static bool meets_threshold(const struct merge *merge, const struct tally *tally)
{
    return tally->incoming >= merge->sets->setup->config->set_threshold;
}

static bool is_worth_a_write(const struct merge *merge, const struct tally *tally)
{
    if (tally->dead > MAX_EXACT_DEAD)
        return true;
    if (tally->incoming == 0 || !(merge->reasons & (REWRITE_FORCED | REWRITE_DUE)))
        return false;
    return (merge->reasons & REWRITE_FORCED) || fits(tally) ||
           (meets_threshold(merge, tally) &&
            (tally->carries >= MAX_CARRIES || tally->incoming_size > MAX_CARRIED_SIZE));
}

/* Decides the fate of a pending or logged record when the image is not going to be rewritten. */
static void judge_incoming(const struct merge *merge, const struct tally *tally, struct candidate *candidate)
{
    if (candidate->fate != FATE_STAYS)
        return;
    if (record_has_expired(&candidate->record, merge->now))
        candidate->fate = FATE_EXPIRED;
    else if (!candidate->entry.due || !(merge->reasons & REWRITE_DUE))
        return;
    else if (meets_threshold(merge, tally))
        candidate->fate = FATE_CARRIED;
    else
        candidate->fate = candidate->hit ? FATE_READMITTED : FATE_BELOW_THRESHOLD;
}

static void age(struct merge *merge)
{
    unsigned farthest = 0;

    for (uint32_t i = merge->incoming_count; i < merge->count; i++)
        if (merge->candidates[i].fate == FATE_STAYS)
            farthest = MAX(farthest, merge->candidates[i].prediction);
    for (uint32_t i = merge->incoming_count; i < merge->count; i++)
        merge->candidates[i].prediction += PREDICTION_FAR - farthest;
}

/* Goes through the records from the first to be evicted to the last, and writes those after the cut. */
static void build_image(struct merge *merge, struct tally tally)
{
    struct page_cursor cursor = page_begin(merge->new_image);
    uint8_t sequence = sequence_after(merge->sequence);

    for (unsigned prediction = PREDICTION_FAR + 1; prediction-- > 0;) {
        for (uint32_t i = 0; i < merge->count; i++) {
            struct candidate *candidate = &merge->candidates[(merge->incoming_count + i) % merge->count];

            if (candidate->fate != FATE_STAYS || candidate->prediction != prediction ||
                (fits(&tally) && page_append(&cursor, &candidate->record, prediction)))
                continue;
            candidate->fate = FATE_EVICTED;
            tally.count--;
            tally.size -= page_record_size(&candidate->record);
        }
    }
    page_finish(&cursor, sequence,
                page_seed(merge->sets->setup->nonce, sets_offset(merge->sets, merge->set), sequence));
    merge->image_count = cursor.count;
    merge->image_size = cursor.offset;
}

static void rewrite_image(struct merge *merge, struct tally tally)
{
    for (struct candidate *candidate = merge->candidates; candidate < merge->candidates + merge->count;
         candidate++)
        if (candidate->fate == FATE_STAYS && record_has_expired(&candidate->record, merge->now))
            candidate->fate = FATE_EXPIRED;
    if (uses_predictions(merge) && !fits(&tally))
        age(merge);
    build_image(merge, tally);
}

static void copy_for_log(struct candidate *candidate)
{
    bool carried = candidate->fate == FATE_CARRIED;

    if (carried || candidate->fate == FATE_READMITTED)
        candidate->again = pending_create(&candidate->record);
    if (!candidate->again)
        return;
    candidate->again->carries = carried ? (uint8_t)(candidate->carries + 1) : 0;
    candidate->again->hit = carried && candidate->hit;
}

void merge_run(struct merge *merge)
{
    for (merge->count = 0; merge->count < merge->incoming_count; merge->count++)
        read_incoming(merge, &merge->candidates[merge->count]);
    merge->old_image_is_valid =
        merge->old_image && sets_verify(merge->sets, merge->set, merge->word, merge->old_image);
    if (merge->old_image_is_valid)
        read_old_image(merge);
    choose_sequence(merge);

    struct tally tally = take_tally(merge);

    merge->rewritten = is_worth_a_write(merge, &tally);
    if (merge->rewritten)
        rewrite_image(merge, tally);
    for (uint32_t i = 0; !merge->rewritten && i < merge->incoming_count; i++) {
        judge_incoming(merge, &tally, &merge->candidates[i]);
        copy_for_log(&merge->candidates[i]);
    }
}
