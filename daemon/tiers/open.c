#include "daemon/tiers/open.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "daemon/config/assembly.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "daemon/tiers/demote.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/fetch.h"
#include "shm/flash_filter.h"

#define STATE_PART "flash"

#define FILTER_PART "filter"

struct state_header {
    uint64_t id;
    uint64_t fingerprint;
};

/* `plan` NULL: all of them. */
static void unlink_unused_media(const char *instance, const struct flash_plan *plan)
{
    char part[32];

    for (unsigned i = 0; i < MAX_TIERS; i++) {
        (void)snprintf(part, sizeof(part), MEDIUM_PART, i + 1);
        if (!plan || i >= plan->tier_count || plan->tiers[i].config.medium != NAVY_MEDIUM_MEMORY)
            shared_memory_unlink(instance, part);
    }
}

void flash_unlink_memory(const char *instance)
{
    shared_memory_unlink(instance, STATE_PART);
    shared_memory_unlink(instance, FILTER_PART);
    unlink_unused_media(instance, NULL);
}

static struct filter_header filter_header_for(const struct flash_plan *plan, uint64_t id)
{
    struct filter_header header = {.id = id};

    for (const struct tier_plan *tier = plan->tiers; tier < plan->tiers + plan->tier_count; tier++) {
        for (unsigned i = 0; i < tier->navy.filter_count; i++) {
            const struct navy_filter *filter = &tier->navy.filters[i];

            header.planes[header.plane_count++] =
                (struct filter_plane){tier->filter_offset + filter->offset, filter->block_count,
                                      filter->block_words, filter->fingerprint_bits};
        }
    }
    return header;
}

static bool reopen_memory(struct flash *flash, const char *instance, const struct flash_start *start)
{
    const struct flash_plan *plan = start->plan;
    struct state_header state = {start->trusted_id, plan->fingerprint};
    struct filter_header filter = filter_header_for(plan, start->trusted_id);

    flash->id = start->trusted_id;
    return mapping_open(instance, STATE_PART, &flash->state) == 0 &&
           mapping_open(instance, FILTER_PART, &flash->filter) == 0 &&
           flash->state.size == plan->state_size &&
           flash->filter.size == FILTER_DATA_OFFSET + plan->filter_size &&
           memcmp(flash->state.base, &state, sizeof(state)) == 0 &&
           memcmp(flash->filter.base, &filter, sizeof(filter)) == 0;
}

static int create_memory(struct flash *flash, const char *instance, const struct flash_plan *plan)
{
    mapping_close(&flash->state);
    mapping_close(&flash->filter);
    shared_memory_unlink(instance, FILTER_PART);

    int error = mapping_create(instance, STATE_PART, plan->state_size, &flash->state);

    if (error == 0)
        error = mapping_create(instance, FILTER_PART, FILTER_DATA_OFFSET + plan->filter_size, &flash->filter);
    if (error < 0)
        return log_failure(error, "cannot reserve shared memory for the flash index");
    flash->id = host_random_id();
    *(struct state_header *)flash->state.base = (struct state_header){flash->id, plan->fingerprint};
    *(struct filter_header *)flash->filter.base = filter_header_for(plan, flash->id);
    return 0;
}

static uint32_t now_for_navy(void *context)
{
    return clock_ticks(((const struct tier *)context)->flash->store->clock_offset);
}

static void log_for_navy(void *context, const char *line)
{
    (void)context;
    log_info("%s", line);
}

static int open_tier(struct flash *flash, const struct flash_start *start, bool resume)
{
    const struct tier_plan *plan = &start->plan->tiers[flash->tier_count];
    struct tier *tier = &flash->tiers[flash->tier_count];
    char reason[NAVY_REASON_SIZE];
    struct navy_host host = {
        .state_memory = (char *)flash->state.base + plan->state_offset,
        .filter_memory = (char *)flash->filter.base + FILTER_DATA_OFFSET + plan->filter_offset,
        .resume = resume,
        .token = start->token,
        .hash = key_hash,
        .filter_bits = flash_filter_bits,
        .now = now_for_navy,
        .log = log_for_navy,
        .departed = demote_record,
        .context = tier,
    };

    *tier = (struct tier){.flash = flash, .name = plan->name};

    int error = navy_open(&plan->config, &host, &tier->navy, reason);

    if (error < 0) {
        log_error("%s", reason);
        return error;
    }
    flash->tier_count++;
    return 0;
}

static int gather_wakes(struct flash *flash)
{
    flash->wakes = epoll_create1(EPOLL_CLOEXEC);
    FOR_EACH_TIER(flash, tier) {
        if (flash->wakes < 0 || epoll_ctl(flash->wakes, EPOLL_CTL_ADD, navy_descriptor(tier->navy),
                                          &(struct epoll_event){.events = EPOLLIN}) < 0)
            return log_failure(-errno, "cannot watch the flash tiers");
    }
    return 0;
}

static int open_tiers(struct flash *flash, const struct flash_start *start, bool resume)
{
    const struct flash_plan *plan = start->plan;
    char *keys = (char *)flash->state.base + FLASH_HEADER_SIZE;
    int error = 0;

    flash->rejected = recent_keys_over(keys, plan->rejected_count);
    flash->hit_once = recent_keys_over(keys + recent_keys_size(plan->rejected_count), plan->hit_once_count);
    flash->filter_read_only = shared_memory_open(flash->store->instance, FILTER_PART, O_RDONLY);
    if (flash->filter_read_only < 0)
        return log_failure(flash->filter_read_only, "cannot open the flash filter");
    unlink_unused_media(flash->store->instance, plan);
    while (error == 0 && flash->tier_count < plan->tier_count)
        error = open_tier(flash, start, resume);
    return error == 0 && flash->tier_count > 1 ? gather_wakes(flash) : error;
}

int flash_open(struct tiers *tiers, const struct flash_start *start)
{
    struct store *store = tiers->store;

    if (start->plan->tier_count == 0)
        return 0;

    struct flash *flash = calloc(1, sizeof(*flash));

    if (!flash)
        return log_failure(-ENOMEM, "cannot open flash");
    flash->store = store;
    flash->owner = tiers;
    flash->options = start->options;
    flash->filter_read_only = flash->wakes = -1;
    flash->new_items_tier = (unsigned)options_tier_number(start->options, start->options->new_items);
    tiers->flash = flash;

    bool resume = start->trusted_id != 0 && reopen_memory(flash, store->instance, start);
    int error = resume ? 0 : create_memory(flash, store->instance, start->plan);

    if (error == 0)
        error = open_tiers(flash, start, resume);
    if (!resume)
        journals_note_gap(&tiers->journals);
    flash_watch_departures(tiers);
    if (error < 0)
        flash_close(tiers);
    return error;
}

int flash_seal(struct tiers *tiers, uint64_t token)
{
    int result = 0;

    if (!tiers->flash)
        return 0;
    fetch_abandon_all(tiers);
    tiers->flash->sealing = true;
    FOR_EACH_TIER(tiers->flash, tier) {
        int error = navy_seal(tier->navy, token);

        result = result < 0 ? result : error;
    }
    return result;
}

void flash_close(struct tiers *tiers)
{
    struct flash *flash = tiers->flash;

    if (!flash)
        return;
    fetch_abandon_all(tiers);
    FOR_EACH_TIER(flash, tier)
        navy_close(tier->navy);
    fetch_free_all(tiers);
    demote_free_all(flash);
    mapping_close(&flash->state);
    mapping_close(&flash->filter);
    if (flash->filter_read_only >= 0)
        close(flash->filter_read_only);
    if (flash->wakes >= 0)
        close(flash->wakes);
    free(flash);
    tiers->flash = NULL;
}

void flash_watch_departures(struct tiers *tiers)
{
    if (!tiers->flash)
        return;
    FOR_EACH_TIER(tiers->flash, tier)
        navy_watch_departures(tier->navy, tier_below(tier) || tiers_are_exclusive(tiers));
}
