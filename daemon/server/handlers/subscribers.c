#include "daemon/server/handlers/subscribers.h"

#include <errno.h>

#include "daemon/round.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/open.h"

#define BATCH_SIZE (128u << 10)
#define GRACE_MS 600000 /* after a start, for a subscriber to come back */
#define LOSS_CHECK_MS 1000

static struct journals *journals_of(const struct server *server)
{
    return &server->cache->tiers.journals;
}

static void detach(struct subscriber *subscriber)
{
    if (subscriber->connection)
        connection_let_go(subscriber->connection);
    *subscriber = (struct subscriber){0};
}

static void end_subscription(struct server *server, unsigned slot)
{
    detach(&server->subscribers[slot]);
    journal_destroy(journals_of(server), slot);
    flash_watch_departures(&server->cache->tiers);
}

/* A free slot, or failing that one whose subscriber has not come back; or MAX_SUBSCRIPTIONS. */
static unsigned take_slot(struct server *server)
{
    unsigned unclaimed = MAX_SUBSCRIPTIONS;

    subscribers_serve(server);
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        if (!journals_of(server)->slots[slot])
            return slot;
        if (!server->subscribers[slot].connection)
            unclaimed = slot;
    }
    if (unclaimed < MAX_SUBSCRIPTIONS)
        end_subscription(server, unclaimed);
    return unclaimed;
}

static bool read_terms(const struct request *request, struct journal_terms *out)
{
    bool dram = false;

    if (!request_flag(request, "dram", &dram) || !request_number(request, "pools", &out->pools) ||
        !request_number(request, "values", &out->max_value_size) ||
        !request_number(request, "buffer", &out->capacity))
        return false;
    out->scope = dram ? LEFT_DRAM : LEFT_CACHE;
    if (journal_terms_are_valid(out))
        return true;
    request_fail(request, -EINVAL,
                 "a subscription needs a pool, a buffer of 64 KiB to 64 MiB, and values of at most 1 MiB and "
                 "half the buffer");
    return false;
}

static int begin_subscription(struct cache *cache, unsigned slot, const struct journal_terms *terms)
{
    bool were_exclusive = tiers_are_exclusive(&cache->tiers);

    round_catch_up(cache); /* what has left already is not this subscriber's */
    events_count_flash_losses(&cache->tiers);

    int error = journal_create(&cache->tiers.journals, slot, terms);

    flash_watch_departures(&cache->tiers);
    if (tiers_are_exclusive(&cache->tiers) && !were_exclusive)
        store_owe_sweep(&cache->store);
    return error;
}

void handle_subscribe(const struct request *request)
{
    struct journal_terms terms;

    if (!read_terms(request, &terms))
        return;

    unsigned slot = take_slot(request->server);
    int error = slot < MAX_SUBSCRIPTIONS ? begin_subscription(request->cache, slot, &terms) : -EUSERS;

    if (error == -EUSERS)
        request_fail(request, error, "the daemon has its limit of %d subscriptions", MAX_SUBSCRIPTIONS);
    else if (error < 0)
        request_fail(request, error, "the daemon cannot make a buffer for events: %s", strerror(-error));
    else
        request->server->subscribers[slot] =
            (struct subscriber){.connection = connection_hold(request->connection),
                                .awaits = AWAITS_START,
                                .request_id = request->id};
}

static unsigned slot_by_token(const struct journals *journals, uint64_t token)
{
    unsigned slot = 0;

    while (slot < MAX_SUBSCRIPTIONS && !(journals->slots[slot] && journals->slots[slot]->token == token))
        slot++;
    return slot;
}

void handle_events(const struct request *request)
{
    struct subscriber pull = {.awaits = AWAITS_EVENTS, .request_id = request->id};
    struct journals *journals = journals_of(request->server);
    uint64_t token;
    uint64_t cursor;

    if (!request_number(request, "token", &token) || !request_number(request, "cursor", &cursor) ||
        !request_number(request, "lost", &pull.lost) || !request_number(request, "gaps", &pull.gaps))
        return;

    unsigned slot = slot_by_token(journals, token);

    if (slot == MAX_SUBSCRIPTIONS || !journal_acknowledge(journals->slots[slot], cursor)) {
        request_fail(request, -ESTALE, "there is no such subscription, or the cursor is not within it");
        return;
    }
    pull.connection = connection_hold(request->connection);
    detach(&request->server->subscribers[slot]);
    request->server->subscribers[slot] = pull;
}

/* Until the sweep has made the tiers exclusive, an item could be reported from two of them. */
static void answer_start(struct tiers *tiers, struct subscriber *subscriber, struct journal *journal)
{
    if (journal->terms.scope == LEFT_CACHE && tiers->flash && tiers->store->ledger.header->sweep_debt > 0)
        return;

    struct proto_builder *reply = reply_begin(subscriber->connection, subscriber->request_id);

    journal->head = journal->tail = journal->lost = 0;
    proto_put_uint(reply, "token", journal->token);
    reply_send(subscriber->connection);
    subscriber->awaits = AWAITS_NOTHING;
}

static void answer_pull(struct subscriber *subscriber, struct journal *journal)
{
    struct iovec unread = journal_unread(journal);

    if (unread.iov_len == 0 && journal->lost == subscriber->lost && journal->gaps == subscriber->gaps)
        return;

    struct proto_builder *reply = reply_begin(subscriber->connection, subscriber->request_id);

    proto_put_binary(reply, "data", unread.iov_base,
                     unread.iov_len < BATCH_SIZE ? unread.iov_len : BATCH_SIZE);
    proto_put_uint(reply, "lost", journal->lost);
    proto_put_uint(reply, "gaps", journal->gaps);
    reply_send(subscriber->connection);
    subscriber->awaits = AWAITS_NOTHING;
}

static bool has_gone(const struct server *server, const struct subscriber *subscriber)
{
    return subscriber->connection ? subscriber->connection->closed
                                  : server->cache->store.now_ms - server->started_at > GRACE_MS;
}

void subscribers_serve(struct server *server)
{
    struct tiers *tiers = &server->cache->tiers;

    if (!events_are_wanted(tiers))
        return;
    if (tiers->store->now_ms - server->losses_counted_at >= LOSS_CHECK_MS) {
        server->losses_counted_at = tiers->store->now_ms;
        events_count_flash_losses(tiers);
    }
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        struct subscriber *subscriber = &server->subscribers[slot];
        struct journal *journal = journals_of(server)->slots[slot];

        if (journal && has_gone(server, subscriber))
            end_subscription(server, slot);
        else if (journal && subscriber->awaits == AWAITS_START)
            answer_start(tiers, subscriber, journal);
        else if (journal && subscriber->awaits == AWAITS_EVENTS)
            answer_pull(subscriber, journal);
    }
}

void subscribers_let_go(struct server *server)
{
    if (events_are_wanted(&server->cache->tiers))
        events_count_flash_losses(&server->cache->tiers);
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        struct subscriber *subscriber = &server->subscribers[slot];

        if (subscriber->connection && (subscriber->connection->closed || subscriber->awaits == AWAITS_START))
            end_subscription(server, slot);
        detach(subscriber);
    }
}
