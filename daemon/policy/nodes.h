/*
 * Doubly linked lists of ids, whose pointers are in a table of nodes.
 *
 * A slab's nodes are at its end, so they take room in proportion to its chunks. That puts them where a faulty
 * writer can reach them. So every id is checked against the table's bounds and every pointer against its
 * partner; a failed check sets `damaged`, and the operation then does harmless nonsense.
 */
#ifndef DAEMON_POLICY_NODES_H
#define DAEMON_POLICY_NODES_H

#include "shm/layout.h"

struct node {
    chunk_id newer;
    chunk_id older;
    uint8_t state : 4; /* the owner's, as are the next four */
    uint8_t published : 1;
    uint8_t reported : 1;
    uint8_t delayed : 1;
    uint8_t fresh : 1;
    uint8_t queue : 4; /* the policy's */
    uint8_t uses : 4;  /* the policy's */
    uint16_t used_at;  /* the policy's: the second of its last use */
};
static_assert(sizeof(struct node) == NODE_SIZE, "slabs are cut to fit");

/* Node r of group g is the r-th before `base` + (g + 1) << group_shift, and has the id g << rank_bits | r. */
struct node_table {
    char *base;
    unsigned group_shift;
    unsigned rank_bits;
    chunk_id first_id; /* not 0, which ends a list */
    chunk_id id_count;
    bool damaged;
    struct node spare; /* stands in for ids out of bounds */
};

struct node_list {
    chunk_id newest;
    chunk_id oldest;
    uint32_t count;
};

/* A table over a plain array, with the ids 1 to `count`. */
static inline struct node_table node_table_over(struct node *nodes, uint32_t count)
{
    return (struct node_table){
        .base = (char *)(nodes + count + 1) - 1, .rank_bits = 31, .first_id = 1, .id_count = count};
}

static inline struct node *node_at(struct node_table *table, chunk_id id)
{
    if (unlikely(id - table->first_id >= table->id_count)) {
        table->damaged = true;
        table->spare = (struct node){0};
        return &table->spare;
    }

    char *group_end = table->base + (((uint64_t)(id >> table->rank_bits) + 1) << table->group_shift);

    return (struct node *)group_end - 1 - (id & ((1u << table->rank_bits) - 1));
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
