/*
 * Striping over several devices of one medium. Each member starts with a block for a superblock of its own,
 * so that it is recognized, and tied to its place and run, just as a single device is. Units then go round
 * the members.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/param.h>

#include "navy/device/media.h"
#include "navy/report.h"
#include "navy/units.h"

#define STRIPE_UNIT (256 * KIB) /* most records need one member, and a write buffer keeps four busy */

struct part {
    struct device_request request; /* first */
    struct split *split;
};

/* A request, cut at the edges of units. */
struct split {
    struct device_request *original;
    unsigned unfinished;
    struct part parts[];
};

STAILQ_HEAD(request_queue, job);

struct member {
    struct device *device;
    struct request_queue waiting; /* for room in its queue */
    unsigned in_flight;
};

struct stripe_device {
    struct device device;
    struct member members[NAVY_MAX_STRIPES];
    struct request_queue finished;
    int wake;
};

static struct stripe_device *stripe_of(struct device *device)
{
    return (struct stripe_device *)device;
}

static struct device_request *take_first(struct request_queue *queue)
{
    struct job *job = STAILQ_FIRST(queue);

    if (job)
        STAILQ_REMOVE_HEAD(queue, in_list);
    return (struct device_request *)job;
}

static uint64_t member_size(uint64_t size, unsigned count)
{
    return DEVICE_BLOCK + round_up(size, STRIPE_UNIT * count) / count;
}

struct navy_config stripe_member_config(const struct navy_config *config, unsigned member)
{
    struct navy_config result = *config;

    result.path = device_path(config, member);
    result.size = member_size(config->size, device_path_count(config));
    result.stripes[0] = NULL;
    return result;
}

/* The whole is as limited as any of its members. */
static void describe(struct stripe_device *stripe)
{
    struct device *device = &stripe->device;
    uint64_t smallest = UINT64_MAX;

    device->read_alignment = DEVICE_SECTOR;
    device->direct = false;
    device->io_name = stripe->members[0].device->io_name;
    for (unsigned i = 0; i < device->member_count; i++) {
        const struct device *member = stripe->members[i].device;

        smallest = MIN(smallest, member->size);
        device->read_alignment = MAX(device->read_alignment, member->read_alignment);
        device->direct |= member->direct; /* so that a refusal by any one is retried */
    }
    device->size = smallest < DEVICE_BLOCK + STRIPE_UNIT
                       ? smallest
                       : round_down(smallest - DEVICE_BLOCK, STRIPE_UNIT) * device->member_count;
}

static void feed(struct member *member)
{
    for (struct device_request *request;
         member->in_flight < DEVICE_QUEUE_DEPTH && (request = take_first(&member->waiting));) {
        member->in_flight++;
        member->device->methods->submit(member->device, request);
    }
}

static void add_part(struct member *member, struct split *split, uint64_t offset, uint32_t skipped,
                     uint32_t size)
{
    const struct device_request *original = split->original;
    struct part *part = &split->parts[split->unfinished++];

    *part = (struct part){
        .request = {.operation = original->operation,
                    .data = size ? original->data + skipped : NULL,
                    .offset = offset,
                    .size = size},
        .split = split,
    };
    STAILQ_INSERT_TAIL(&member->waiting, &part->request.job, in_list);
    feed(member);
}

static void add_units(struct stripe_device *stripe, struct split *split)
{
    const struct device_request *original = split->original;
    unsigned count = stripe->device.member_count;
    uint32_t done = 0;

    do {
        uint64_t unit = (original->offset + done) / STRIPE_UNIT,
                 within = (original->offset + done) % STRIPE_UNIT;
        uint32_t size = (uint32_t)MIN(original->size - done, STRIPE_UNIT - within);

        add_part(&stripe->members[unit % count], split, DEVICE_BLOCK + unit / count * STRIPE_UNIT + within,
                 done, size);
        done += size;
    } while (done < original->size);
}

static void add_parts(struct stripe_device *stripe, struct split *split)
{
    const struct device_request *request = split->original;
    uint64_t spacing = device_superblock_offset(1);
    unsigned member = 0;

    if (request->operation == DEVICE_SYNC) {
        do
            add_part(&stripe->members[member], split, 0, 0, 0);
        while (++member < stripe->device.member_count);
    } else if (request->offset % spacing == 0) {
        add_part(&stripe->members[request->offset / spacing], split, 0, 0, request->size);
    } else {
        add_units(stripe, split);
    }
}

static void submit(struct device *device, struct device_request *request)
{
    struct stripe_device *stripe = stripe_of(device);
    size_t most_parts =
        request->operation == DEVICE_SYNC ? device->member_count : request->size / STRIPE_UNIT + 2;
    struct split *split = malloc(sizeof(*split) + most_parts * sizeof(struct part));

    request->result = split ? 0 : -ENOMEM;
    if (!split) {
        STAILQ_INSERT_TAIL(&stripe->finished, &request->job, in_list);
        eventfd_write(stripe->wake, 1);
        return;
    }
    *split = (struct split){.original = request};
    add_parts(stripe, split);
}

static void flush(struct device *device)
{
    for (unsigned i = 0; i < device->member_count; i++) {
        struct device *member = stripe_of(device)->members[i].device;

        member->methods->flush(member);
    }
}

static void finish_part(struct stripe_device *stripe, const struct part *part)
{
    struct split *split = part->split;
    struct device_request *original = split->original;

    if (original->result >= 0)
        original->result =
            part->request.result < 0 ? part->request.result : original->result + part->request.result;
    if (--split->unfinished > 0)
        return;
    STAILQ_INSERT_TAIL(&stripe->finished, &original->job, in_list);
    free(split);
}

static struct device_request *reap(struct device *device)
{
    struct stripe_device *stripe = stripe_of(device);

    if (!STAILQ_EMPTY(&stripe->finished))
        return take_first(&stripe->finished);
    for (struct member *member = stripe->members; member < stripe->members + device->member_count; member++) {
        for (struct device_request *part; (part = member->device->methods->reap(member->device));) {
            member->in_flight--;
            finish_part(stripe, (struct part *)part);
            feed(member);
        }
    }
    return take_first(&stripe->finished);
}

static void use_page_cache(struct device *device)
{
    for (unsigned i = 0; i < device->member_count; i++) {
        struct device *member = stripe_of(device)->members[i].device;

        member->methods->use_page_cache(member);
    }
    describe(stripe_of(device));
}

static int reserve(struct device *device, uint64_t size)
{
    int error = 0;

    for (unsigned i = 0; error == 0 && i < device->member_count; i++) {
        struct device *member = stripe_of(device)->members[i].device;

        error = member->methods->reserve(member, member_size(size, device->member_count));
    }
    describe(stripe_of(device));
    return error;
}

static void close_stripe(struct device *device)
{
    for (unsigned i = 0; i < device->member_count; i++) {
        struct device *member = stripe_of(device)->members[i].device;

        member->methods->close(member);
    }
    free(device);
}

static const struct device_methods methods = {
    .submit = submit,
    .flush = flush,
    .reap = reap,
    .use_page_cache = use_page_cache,
    .reserve = reserve,
    .close = close_stripe,
};

int stripe_device_open(const struct navy_config *config, device_recognizer *recognize, int wake,
                       struct device **out, char *reason)
{
    struct stripe_device *stripe = calloc(1, sizeof(*stripe));

    if (!stripe)
        return navy_explain(reason, -ENOMEM, "cannot open flash: out of memory.");
    stripe->device.methods = &methods;
    stripe->wake = wake;
    STAILQ_INIT(&stripe->finished);
    do {
        struct member *member = &stripe->members[stripe->device.member_count];
        struct navy_config own = stripe_member_config(config, stripe->device.member_count);
        int error = medium_open(&own, recognize, wake, &member->device, reason);

        if (error < 0) {
            close_stripe(&stripe->device);
            return error;
        }
        STAILQ_INIT(&member->waiting);
    } while (++stripe->device.member_count < device_path_count(config));
    describe(stripe);
    *out = &stripe->device;
    return 0;
}
