/* The format of a page, which is a set or a part of the log. docs/small-items.md has the bytes. */
#ifndef NAVY_SMALL_SETS_PAGE_H
#define NAVY_SMALL_SETS_PAGE_H

#include "navy/navy.h"
#include "navy/units.h"

#define PAGE_HEADER_SIZE 10
#define PAGE_CAPACITY (DEVICE_BLOCK - PAGE_HEADER_SIZE)
#define PAGE_MAX_RECORDS 127
#define PAGE_MAX_ITEM_SIZE 4064
#define PAGE_RECORD_HEADER_SIZE 11 /* and 4 more with an expiry */
#define PREDICTION_FAR 7

/* A place in a page that is being read or written. */
struct page_cursor {
    uint8_t *page;
    uint32_t offset;
    uint32_t count; /* of the records passed */
};

/*
 * The seed of a page's checksum. It ties the page to one format of the device, one place and one write there.
 */
uint64_t page_seed(uint64_t nonce, uint64_t offset, uint64_t sequence);
uint32_t page_record_size(const struct navy_record *record);
struct page_cursor page_begin(uint8_t *page);

/* Moves past the room that the record would take, touching no page. Returns false if it does not fit. */
bool page_skip(struct page_cursor *cursor, const struct navy_record *record);
/* Returns false if the record does not fit. */
bool page_append(struct page_cursor *cursor, const struct navy_record *record, unsigned prediction);
void page_finish(const struct page_cursor *cursor, uint8_t sequence, uint64_t seed);

/* What the page claims, whether or not it is valid. */
uint8_t page_sequence(const uint8_t *page);
bool page_verify(const uint8_t *page, uint64_t seed);
/* Safe on any bytes. Leaves the hash 0. */
bool page_next(struct page_cursor *cursor, struct navy_record *record, unsigned *prediction);
/* Returns the record's position, or -ENOENT. */
int page_find(uint8_t *page, const void *key, size_t key_size, struct navy_record *record);

#endif
