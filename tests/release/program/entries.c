/*
 * The entries that the program keeps in the cache, of every kind and in every pool. An entry's number decides
 * its kind, pool and size. Its bytes also depend on its generation, so a stale value is noticed too.
 */
#include "tests/release/program/program.h"

#define HOUR 3600
#define TIMED_POOL_TTL (100 * HOUR)
#define LONGEST_RUN (HOUR / 2) /* a TTL may have run down by this much */
#define CHAIN_LINKS 4
#define LINK_SIZE 1500
#define MAP_FIELDS 48
#define FIELD_SIZE 200

// clang-format off
enum kind { PLAIN, TAGGED, LARGE, CHAIN, MAP, COUNTER, ABSENT, REMOVED, COMPACT, KIND_COUNT };

static const char *const kind_names[] = {
    "plain", "tagged", "large", "chain", "map", "counter", "absent", "removed", "compact"};
// clang-format on

struct entry {
    unsigned number;
    enum kind kind;
    char key[HC_MAX_KEY_SIZE + 1];
    const char *pool_name;
    uint32_t given_ttl; /* for its writes */
    uint32_t ttl;       /* what it has left, or HC_NO_EXPIRY */
    uint32_t generation;
    int64_t count;
    uint64_t version; /* 0 if unknown */
    bool gone;        /* it must be a miss */
};

#define MISSING (-1) /* in place of a tier */

static uint64_t seed_of(const struct entry *entry, uint32_t generation, unsigned part)
{
    return (uint64_t)entry->number << 40 | (uint64_t)generation << 8 | part;
}

/* A change to a chain or a map rewrites one of its parts, each in turn. */
static uint64_t seed_of_part(const struct entry *entry, unsigned part, unsigned part_count)
{
    uint32_t since = (entry->generation + part_count - part) % part_count;

    return seed_of(entry, since < entry->generation ? entry->generation - since : 0, part);
}

/* A large value takes several slabs. The others change their size class with each generation. */
static size_t size_of(const struct entry *entry)
{
    static const size_t sizes[] = {0, 9, 100, 100, 700, 700, 3000, 3000, 9000, 20000};

    if (entry->kind == LARGE)
        return 300000 + entry->number;
    return sizes[(entry->number / 7 + entry->generation) % COUNT_OF(sizes)];
}

static void require(bool holds, const struct entry *entry, const char *otherwise)
{
    if (!holds)
        fail("%s entry %u, generation %u, in pool %s: %s", kind_names[entry->kind], entry->number,
             entry->generation, entry->pool_name, otherwise);
}

/* The cycles of kinds, TTLs and key sizes have prime lengths, so that they combine in many ways. */
static struct entry describe(const struct program *program, unsigned number)
{
    static const enum kind kinds[] = {PLAIN,  PLAIN, TAGGED,  CHAIN, PLAIN,   MAP,  COUNTER,
                                      ABSENT, PLAIN, REMOVED, PLAIN, COMPACT, PLAIN};
    static const uint32_t ttls[] = {0,    0,    0,        0,         0,          HC_NO_EXPIRY,
                                    HOUR, HOUR, 5 * HOUR, 24 * HOUR, 9000 * HOUR};
    struct entry entry = {
        .number = number,
        .kind = number % 499 == 0 ? LARGE : kinds[number % COUNT_OF(kinds)],
        .pool_name = number % 17 == 1 ? "timed" : program->pool_names[number % program->pool_count],
        .given_ttl = ttls[number % COUNT_OF(ttls)],
        .gone = true,
    };
    int digits = number % 19 == 0 ? HC_MAX_KEY_SIZE - (int)strlen("entry:") : (int)(number % 19);

    (void)snprintf(entry.key, sizeof(entry.key), "entry:%0*u", digits, number);
    if (entry.kind == COMPACT) {
        entry.pool_name = "tiny";
        entry.given_ttl = 0;
    }
    return entry;
}

static int pool_of(const struct program *program, const struct entry *entry)
{
    return (int)SUCCEED(hc_pool_id(program->client, entry->pool_name));
}

static void write_value(struct program *program, struct entry *entry)
{
    char *value = value_make(seed_of(entry, entry->generation, 0), size_of(entry));
    hc_write_options options = {sizeof(options), .pool = pool_of(program, entry),
                                .ttl_seconds = entry->given_ttl,
                                .tag = entry->kind == TAGGED ? entry->number : 0};
    uint64_t before = entry->version;

    SUCCEED(hc_set_with(program->client, TEXT(entry->key), value, size_of(entry), &options, &entry->version));
    require(entry->version != before, entry, "a version was used twice");
    free(value);
}

static void write_field(struct program *program, const struct entry *entry, unsigned field)
{
    char *value = value_make(seed_of_part(entry, field, MAP_FIELDS), FIELD_SIZE);

    SUCCEED(hc_map_put(program->client, pool_of(program, entry), TEXT(entry->key), &field, sizeof(field),
                       value, FIELD_SIZE, entry->given_ttl));
    free(value);
}

static void write_link(struct program *program, const struct entry *entry, unsigned link, bool is_new)
{
    char *value = value_make(seed_of_part(entry, link, CHAIN_LINKS), LINK_SIZE);
    int error = is_new ? hc_append(program->client, pool_of(program, entry), TEXT(entry->key), value,
                                   LINK_SIZE, entry->given_ttl)
                       : hc_replace_link(program->client, TEXT(entry->key), link, value, LINK_SIZE);

    if (!(error == -ENOENT && program->may_miss))
        SUCCEED(error);
    free(value);
}

static void increment(struct program *program, struct entry *entry)
{
    int64_t count = 0;

    SUCCEED(hc_increment(program->client, pool_of(program, entry), TEXT(entry->key), 1, entry->given_ttl,
                         &count));
    require(count == entry->count + 1 || (count == 1 && program->may_miss), entry,
            "an increment went astray");
    entry->count = count;
}

static void write_entry(struct program *program, struct entry *entry, bool is_new)
{
    uint64_t compact_key = entry->number;
    uint64_t compact_value = seed_of(entry, entry->generation, 0);
    int pool = pool_of(program, entry);

    switch (entry->kind) {
    case CHAIN:
        for (unsigned link = 0; link < CHAIN_LINKS; link++) {
            if (is_new || link == entry->generation % CHAIN_LINKS)
                write_link(program, entry, link, is_new);
        }
        break;
    case MAP:
        for (unsigned field = 0; field < MAP_FIELDS; field++) {
            if (is_new || field == entry->generation % MAP_FIELDS)
                write_field(program, entry, field);
        }
        break;
    case COUNTER:
        increment(program, entry);
        break;
    case ABSENT:
        SUCCEED(hc_set_absent(program->client, pool, TEXT(entry->key), entry->given_ttl));
        break;
    case COMPACT:
        SUCCEED(hc_compact_set(program->client, pool, &compact_key, 8, &compact_value, 8));
        break;
    default:
        write_value(program, entry);
    }
}

static void create(struct program *program, struct entry *entry)
{
    uint32_t pools_ttl = strcmp(entry->pool_name, "timed") == 0 ? TIMED_POOL_TTL : HC_NO_EXPIRY;

    entry->ttl = entry->given_ttl ? entry->given_ttl : pools_ttl;
    entry->count = 0;
    entry->gone = false;
    write_entry(program, entry, true);
}

static void check_ttl(const struct entry *entry, uint32_t ttl)
{
    if (entry->ttl == HC_NO_EXPIRY)
        require(ttl == HC_NO_EXPIRY, entry, "it has gained a TTL");
    else
        require(ttl <= entry->ttl + 2 && ttl >= entry->ttl - LONGEST_RUN, entry, "its TTL has changed");
}

/* Where items are evicted, a map or a chain that goes while it is being built comes out short. */
static bool has_whole_chain(const struct entry *entry, hc_handle *handle)
{
    struct iovec links[CHAIN_LINKS];

    if (SUCCEED(hc_handle_iovec(handle, links, CHAIN_LINKS)) < CHAIN_LINKS)
        return false;
    require(hc_handle_size(handle) == (size_t)CHAIN_LINKS * LINK_SIZE, entry, "its size has changed");
    for (unsigned link = 0; link < CHAIN_LINKS; link++)
        require(
            value_matches(seed_of_part(entry, link, CHAIN_LINKS), links[link].iov_base, links[link].iov_len),
            entry, "a link is wrong");
    return true;
}

static bool has_whole_map(const struct program *program, const struct entry *entry)
{
    hc_map_snapshot *snapshot = NULL;
    hc_map_field found;
    int error = hc_map_snapshot_open(program->client, TEXT(entry->key), &snapshot);
    unsigned count = 0;

    if (error == -ENOENT)
        return false;
    SUCCEED(error);
    for (unsigned field = 0; field < MAP_FIELDS; field++) {
        if (hc_map_snapshot_find(snapshot, &field, sizeof(field), &found) < 0)
            continue;
        require(found.size == FIELD_SIZE &&
                    value_matches(seed_of_part(entry, field, MAP_FIELDS), found.value, FIELD_SIZE),
                entry, "a field is wrong");
        count++;
    }
    require(hc_map_snapshot_count(snapshot) == count, entry, "it has gained a field");
    hc_map_snapshot_close(snapshot);
    return count == MAP_FIELDS;
}

static void check_value(const struct entry *entry, hc_handle *handle)
{
    size_t size = hc_handle_size(handle);
    char count[32];

    if (entry->kind == COUNTER) {
        (void)snprintf(count, sizeof(count), "%lld", (long long)entry->count);
        require(size == strlen(count) && memcmp(hc_handle_data(handle), count, size) == 0, entry,
                "it is wrong");
        return;
    }
    require(size == size_of(entry) &&
                value_matches(seed_of(entry, entry->generation, 0), hc_handle_data(handle), size),
            entry, "it is wrong");
    require(hc_handle_tag(handle) == (entry->kind == TAGGED ? entry->number : 0), entry,
            "its tag has changed");
    require(!entry->version || hc_handle_version(handle) == entry->version, entry, "its version has changed");
}

static int find_compact(const struct program *program, const struct entry *entry)
{
    uint64_t key = entry->number;
    uint64_t value = 0;
    int error = hc_compact_get(program->client, pool_of(program, entry), &key, 8, &value, 8);

    if (error == -ENOENT)
        return MISSING;
    SUCCEED(error);
    require(value == seed_of(entry, entry->generation, 0), entry, "it is wrong");
    return HC_TIER_DRAM;
}

static int find_map(const struct program *program, const struct entry *entry)
{
    uint32_t ttl = 0;

    if (hc_get_ttl(program->client, TEXT(entry->key), &ttl) == 0) {
        require(!entry->gone, entry, "it has come back");
        check_ttl(entry, ttl);
    }
    return has_whole_map(program, entry) ? HC_TIER_DRAM : MISSING;
}

/* Checks whatever the cache has of the entry, and returns its tier. Maps and absences all count as DRAM's. */
static int find(const struct program *program, const struct entry *entry, unsigned flags)
{
    hc_handle *handle = NULL;

    if (entry->kind == COMPACT)
        return find_compact(program, entry);
    if (entry->kind == MAP)
        return find_map(program, entry);

    int error = hc_find_with(program->client, TEXT(entry->key), flags, &handle);

    if (error == -ENOENT)
        return MISSING;
    require(!entry->gone, entry, "it has come back");
    if (entry->kind == ABSENT) {
        EXPECT(error, -ENODATA);
        return HC_TIER_DRAM;
    }
    SUCCEED(error);

    int tier = hc_handle_tier(handle);

    require(hc_handle_pool(handle) == pool_of(program, entry), entry, "it is in another pool");
    check_ttl(entry, hc_handle_ttl(handle));
    if (entry->kind != CHAIN)
        check_value(entry, handle);
    else if (!has_whole_chain(entry, handle))
        tier = MISSING;
    hc_handle_release(handle);
    return tier;
}

static int verify(const struct program *program, const struct entry *entry, unsigned flags)
{
    int tier = find(program, entry, flags);
    bool may_miss = program->may_miss || (program->compact_may_miss && entry->kind == COMPACT);

    if (entry->gone)
        require(tier == MISSING, entry, "it has come back");
    else
        require(tier != MISSING || may_miss, entry, "it is lost");
    return tier;
}

void entry_verify(struct program *program, unsigned number)
{
    verify(program, &program->entries[number], 0);
}

static void remove_entry(struct program *program, struct entry *entry)
{
    SUCCEED(hc_remove(program->client, TEXT(entry->key)));
    entry->gone = true;
}

size_t entry_rewrite(struct program *program, unsigned number)
{
    struct entry *entry = &program->entries[number];
    bool is_present = verify(program, entry, 0) != MISSING;
    bool is_edited = entry->kind == CHAIN || entry->kind == MAP || entry->kind == COUNTER;

    if (entry->kind == REMOVED && is_present) {
        remove_entry(program, entry);
        return 0;
    }
    if (is_edited && !is_present && !entry->gone)
        remove_entry(program, entry);
    entry->generation++;
    if (is_edited && is_present)
        write_entry(program, entry, false);
    else
        create(program, entry);
    return size_of(entry);
}

/* The removals come last, when flash has had time to take the values that they must hide. */
void entries_fill(struct program *program, unsigned count)
{
    program->entries = calloc(count, sizeof(*program->entries));
    program->entry_count = count;
    if (!program->entries)
        fail("out of memory");
    for (unsigned number = 0; number < count; number++) {
        program->entries[number] = describe(program, number);
        create(program, &program->entries[number]);
    }
    for (unsigned number = 0; number < count; number++) {
        if (program->entries[number].kind == REMOVED)
            remove_entry(program, &program->entries[number]);
    }
}

/* Verifies every entry, and prints how many of each kind are in DRAM, below it, and missing. */
void entries_count(struct program *program, unsigned argument)
{
    unsigned counts[KIND_COUNT][3] = {0};

    (void)argument;
    for (unsigned number = 0; number < program->entry_count; number++) {
        const struct entry *entry = &program->entries[number];
        int tier = verify(program, entry, 0);

        if (!entry->gone)
            counts[entry->kind][tier == MISSING ? 2 : tier != HC_TIER_DRAM]++;
    }
    for (unsigned kind = 0; kind < KIND_COUNT; kind++)
        printf("%s\"%s\": {\"dram\": %u, \"flash\": %u, \"missing\": %u}", kind ? ", " : "{",
               kind_names[kind], counts[kind][0], counts[kind][1], counts[kind][2]);
    putchar('}');
}

/* Lists the entries of one item each that are in DRAM, and moves nothing. */
void entries_peek(struct program *program, unsigned argument)
{
    const char *separator = "";

    (void)argument;
    putchar('[');
    for (unsigned number = 0; number < program->entry_count; number++) {
        const struct entry *entry = &program->entries[number];
        bool is_one_item = entry->kind == PLAIN || entry->kind == TAGGED || entry->kind == COUNTER;

        if (is_one_item && find(program, entry, HC_DRAM_ONLY | HC_PEEK) != MISSING) {
            printf("%s%u", separator, number);
            separator = ", ";
        }
    }
    putchar(']');
}

/* The test has made the daemon believe that this much time has passed. */
void entries_age(struct program *program, unsigned seconds)
{
    for (struct entry *entry = program->entries; entry < program->entries + program->entry_count; entry++) {
        if (entry->ttl <= seconds)
            entry->gone = true;
        else if (entry->ttl != HC_NO_EXPIRY)
            entry->ttl -= seconds;
    }
}

/* Snapshots and dumps leave these out. */
void entries_forget_compact(struct program *program, unsigned argument)
{
    (void)argument;
    for (unsigned number = 0; number < program->entry_count; number++)
        program->entries[number].gone |= program->entries[number].kind == COMPACT;
}

/* A restore gives out new ones. */
void entries_forget_versions(struct program *program, unsigned argument)
{
    (void)argument;
    for (unsigned number = 0; number < program->entry_count; number++)
        program->entries[number].version = 0;
}
