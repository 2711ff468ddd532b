/*
 * Nodes, and doubly linked lists of them.
 *
 * Each chunk has a node, which lies in the arena beside the chunks of its run. That puts it where a faulty
 * writer can reach it. So every id is checked against the table's bounds and every pointer against its
 * partner; a failed check sets `damaged`, and the operation then does harmless nonsense.
 */
#ifndef DAEMON_POLICY_NODES_H
#define DAEMON_POLICY_NODES_H

#include "shm/layout.h"

/* The state of a node whose item the policy holds. The other states are the owner's business. */
#define NODE_RESIDENT 2
#define NODE_TICK_BITS 12

struct node {
    chunk_id newer;
    chunk_id older;
    uint8_t state : 4; /* the owner's, as are the next four */
    uint8_t published : 1;
    uint8_t reported : 1;
    uint8_t delayed : 1;
    uint8_t expires : 1;
    uint8_t habit; /* this and used_at: see worth.h */
    union {
        struct {
            uint16_t used_at : NODE_TICK_BITS;
            uint16_t queue : 2; /* these two are for the policies that keep lists */
            uint16_t uses : 2;
        };
        /* Once it is a victim. */
        struct {
            uint16_t : NODE_TICK_BITS;
            uint16_t was_promoted : 1; /* it left another queue than the first */
            uint16_t cause : 3;
        };
    };
};
static_assert(sizeof(struct node) == NODE_SIZE, "slabs are cut to fit");

/* Nodes that lie together and have consecutive ids. They run downwards from `end`. */
struct node_span {
    struct node *end;
    chunk_id first_id; /* not 0, which ends a list */
    uint32_t count;
};

static inline struct node *span_node(const struct node_span *span, uint32_t rank)
{
    return span->end - 1 - rank;
}

struct node_table {
    struct node_span **spans; /* by id >> shift; NULL where there is none */
    uint32_t span_count;
    unsigned shift;
    bool damaged;
    struct node spare; /* stands in for ids out of bounds */
};

struct node_list {
    chunk_id newest;
    chunk_id oldest;
    uint32_t count;
};

/* NULL unless the id is that of a node. */
static inline struct node_span *span_of(const struct node_table *table, chunk_id id)
{
    struct node_span *span =
        likely(id >> table->shift < table->span_count) ? table->spans[id >> table->shift] : NULL;

    return likely(span && id - span->first_id < span->count) ? span : NULL;
}

static inline struct node *node_at(struct node_table *table, chunk_id id)
{
    const struct node_span *span = span_of(table, id);

    if (likely(span))
        return span_node(span, id - span->first_id);
    table->damaged = true;
    table->spare = (struct node){0};
    return &table->spare;
}

static inline void list_push(struct node_table *table, struct node_list *list, chunk_id id)
{
    struct node *node = node_at(table, id);

    node->newer = 0;
    node->older = list->newest;
    if (list->newest)
        node_at(table, list->newest)->newer = id;
    else
        list->oldest = id;
    list->newest = id;
    list->count++;
}

static inline void list_push_oldest(struct node_table *table, struct node_list *list, chunk_id id)
{
    struct node *node = node_at(table, id);

    node->newer = list->oldest;
    node->older = 0;
    if (list->oldest)
        node_at(table, list->oldest)->older = id;
    else
        list->newest = id;
    list->oldest = id;
    list->count++;
}

static inline void list_remove(struct node_table *table, struct node_list *list, chunk_id id)
{
    struct node node = *node_at(table, id);
    chunk_id *from_newer = node.newer ? &node_at(table, node.newer)->older : &list->newest;
    chunk_id *from_older = node.older ? &node_at(table, node.older)->newer : &list->oldest;

    if (unlikely(*from_newer != id || *from_older != id || list->count == 0)) {
        table->damaged = true;
        *list = (struct node_list){0}; /* which ends every loop over it */
        return;
    }
    *from_newer = node.older;
    *from_older = node.newer;
    list->count--;
}

static inline void list_replace(struct node_table *table, struct node_list *list, chunk_id old, chunk_id id)
{
    struct node place = *node_at(table, old);
    struct node *node = node_at(table, id);

    list_remove(table, list, old);
    if (unlikely(table->damaged))
        return;
    node->newer = place.newer;
    node->older = place.older;
    *(place.newer ? &node_at(table, place.newer)->older : &list->newest) = id;
    *(place.older ? &node_at(table, place.older)->newer : &list->oldest) = id;
    list->count++;
}

/* Removes and returns the oldest id; 0 if there is none. */
static inline chunk_id list_pop(struct node_table *table, struct node_list *list)
{
    chunk_id id = list->oldest;

    if (id)
        list_remove(table, list, id);
    else if (unlikely(list->count != 0))
        table->damaged = true, list->count = 0;
    return id;
}

#endif
