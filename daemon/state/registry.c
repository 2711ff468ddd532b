#include "daemon/state/registry.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/system/host.h"
#include "shm/crash_point.h"

#define SEGMENT_PREFIX "client."

struct segment_name {
    char part[32];
};

static struct segment_name segment_name(uint32_t number)
{
    struct segment_name name;

    (void)snprintf(name.part, sizeof(name.part), SEGMENT_PREFIX "%u", number);
    return name;
}

/* Takes the descriptor, or passes on the error that it is. */
static int activate(struct registry *registry, uint32_t number, int descriptor)
{
    struct mapping mapping;
    int error =
        descriptor < 0 ? descriptor : mapping_from_descriptor(descriptor, sizeof(struct segment), &mapping);

    if (error < 0) {
        if (descriptor >= 0)
            close(descriptor);
        return error;
    }
    registry->by_number[number] = (struct client){
        .segment = mapping.base,
        .record = &registry->records[number],
        .number = number,
        .position = registry->count,
        .descriptor = descriptor,
        .writer = registry->records[number].writer,
    };
    registry->active[registry->count++] = &registry->by_number[number];
    return 0;
}

static void deactivate(struct registry *registry, struct client *client)
{
    struct client *last = registry->active[--registry->count];

    last->position = client->position;
    registry->active[last->position] = last;
    mapping_close(&(struct mapping){client->segment, sizeof(struct segment)});
    close(client->descriptor);
    free(client->pin_ages);
    *client = (struct client){0};
}

/* A segment carries its client's secret, which tells it from one of the same name and another run. */
static int reopen(struct registry *registry, uint32_t number)
{
    int error =
        activate(registry, number, shared_memory_open(registry->instance, segment_name(number).part, O_RDWR));

    if (error < 0)
        return error;

    struct client *client = &registry->by_number[number];

    return client->segment->secret == client->record->secret || client_is_dead(client) ? 0 : -EBADMSG;
}

int registry_open(struct registry *registry, const char *instance, struct ledger_view *ledger)
{
    uint32_t capacity = (uint32_t)ledger->header->identity.max_clients;
    int result = 0;

    *registry = (struct registry){
        .instance = instance,
        .records = ledger->clients,
        .capacity = capacity,
        .by_number = calloc(capacity, sizeof(struct client)),
        .active = calloc(capacity, sizeof(struct client *)),
    };
    if (!registry->by_number || !registry->active)
        return -ENOMEM;
    for (uint32_t number = 0; number < capacity; number++) {
        if (registry->records[number].secret != 0 && reopen(registry, number) < 0)
            result = -ENOENT;
    }
    return result;
}

void registry_close(struct registry *registry)
{
    while (registry->count > 0)
        deactivate(registry, registry->active[0]);
    free(registry->by_number);
    free(registry->active);
    *registry = (struct registry){0};
}

static bool is_stray(void *context, const char *part)
{
    const struct registry *registry = context;

    if (strncmp(part, SEGMENT_PREFIX, strlen(SEGMENT_PREFIX)) != 0)
        return false;

    unsigned long number = strtoul(part + strlen(SEGMENT_PREFIX), NULL, 10);

    return number >= registry->capacity || !registry->by_number[number].segment;
}

void registry_unlink_strays(struct registry *registry)
{
    shared_memory_unlink_some(registry->instance, is_stray, registry);
}

/* The lock is taken here, so that it is held already while the descriptor is on its way to the client. */
static int open_locked(const struct registry *registry, uint32_t number)
{
    int descriptor = shared_memory_open(registry->instance, segment_name(number).part, O_RDWR);

    if (descriptor >= 0 && fcntl(descriptor, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK}) < 0) {
        int error = -errno;

        close(descriptor);
        return error;
    }
    return descriptor;
}

int registry_add(struct registry *registry, const struct client_record *identity, struct client **out)
{
    uint32_t number = 0;

    if (registry->count == registry->capacity)
        return -EUSERS;
    while (registry->by_number[number].segment)
        number++;

    struct client_record *record = &registry->records[number];

    record->pid = identity->pid;
    record->uid = identity->uid;
    record->attached_at = identity->attached_at;
    record->writer = identity->writer;

    int descriptor =
        shared_memory_create(registry->instance, segment_name(number).part, sizeof(struct segment));
    int error = activate(registry, number, descriptor);

    if (error < 0)
        return error;

    struct client *client = &registry->by_number[number];
    uint64_t secret = host_random_id();

    segment_initialise(client->segment, secret);
    crash_point("segment-created");
    descriptor = open_locked(registry, number);
    if (descriptor < 0) {
        registry_remove(registry, client);
        return descriptor;
    }
    atomic_store(&record->secret, secret);
    crash_point("client-recorded");
    *out = client;
    return descriptor;
}

void registry_remove(struct registry *registry, struct client *client)
{
    /* In this order: a listed segment that cannot be opened would cost the next start its arena. */
    atomic_store(&client->record->secret, 0);
    crash_point("client-erased");
    shared_memory_unlink(registry->instance, segment_name(client->number).part);
    deactivate(registry, client);
}

struct client *registry_find(const struct registry *registry, uint64_t number, uint64_t secret)
{
    if (number >= registry->capacity || secret == 0 || registry->records[number].secret != secret)
        return NULL;
    return registry->by_number[number].segment ? &registry->by_number[number] : NULL;
}

bool client_is_dead(const struct client *client)
{
    struct flock probe = {.l_type = F_WRLCK};
    struct stat status;

    if (fcntl(client->descriptor, F_OFD_GETLK, &probe) == 0 && probe.l_type == F_UNLCK)
        return true;
    return fstat(client->descriptor, &status) == 0 && (size_t)status.st_size < sizeof(struct segment);
}

bool client_deliver(struct client *client, uint64_t pin, uint64_t request_id, item_ref ref)
{
    uint64_t ticket = PIN_WAITING | request_id;

    return pin < PIN_COUNT && atomic_compare_exchange_strong(&client->segment->pins[pin].word, &ticket, ref);
}

struct age_update {
    const struct client *client;
    uint32_t now;
    uint32_t old_cursor;
    uint32_t count;
    struct pin_age ages[PIN_COUNT];
};

static void note_pin_age(void *context, unsigned pin, uint64_t word)
{
    struct age_update *update = context;
    const struct pin_age *old = update->client->pin_ages;
    uint32_t old_count = update->client->pin_age_count;
    struct pin_age age = {pinned_item(word), pin, update->now};

    if (age.ref == 0)
        return;
    while (update->old_cursor < old_count && old[update->old_cursor].pin < pin)
        update->old_cursor++;
    if (update->old_cursor < old_count && old[update->old_cursor].pin == pin &&
        old[update->old_cursor].ref == age.ref)
        age.since = old[update->old_cursor].since;
    update->ages[update->count++] = age;
}

void client_update_pin_ages(struct client *client, uint32_t now)
{
    struct age_update update;

    update.client = client;
    update.now = now;
    update.old_cursor = update.count = 0;
    segment_visit_pins(client->segment, note_pin_age, &update);
    free(client->pin_ages);
    client->pin_ages = update.count ? malloc(update.count * sizeof(struct pin_age)) : NULL;
    client->pin_age_count = client->pin_ages ? update.count : 0;
    if (client->pin_ages)
        memcpy(client->pin_ages, update.ages, update.count * sizeof(struct pin_age));
}
