#include "client/map/bucket.h"

int bucket_find(const hc_handle *bucket, const struct key *name, struct record *out)
{
    struct record record = {0};
    int result;

    while ((result = bucket_read(bucket, record.end, &record)) > 0) {
        if (record.header.hash == (uint16_t)name->hash && record.header.name_size == name->size &&
            keys_equal(record_field(bucket, &record).name, name->data, name->size)) {
            *out = record;
            return 0;
        }
    }
    return result < 0 ? result : -ENODATA;
}

/* The padding is zeroed, so that nothing of the chunk's last tenant reaches flash or a dump. */
static char *write_padded(char *bytes, const void *data, size_t size)
{
    if (size > 0) {
        memset(bytes + padded(size) - 8, 0, 8);
        memcpy(bytes, data, size);
    }
    return bytes + padded(size);
}

void record_write(void *bytes, const struct key *name, const void *value, size_t size)
{
    struct field_header header = {(uint32_t)size, (uint16_t)name->hash, (uint16_t)name->size};

    bytes = mempcpy(bytes, &header, sizeof(header));
    write_padded(write_padded(bytes, name->data, name->size), value, size);
}

int bucket_measure(const hc_handle *bucket, uint32_t index, uint32_t count, struct bucket_part *out)
{
    struct record record = {0};
    int result;

    *out = (struct bucket_part){0};
    while ((result = bucket_read(bucket, record.end, &record)) > 0) {
        if (bucket_of(record.header.hash, count) == index) {
            out->size += record.end - record.start;
            out->fields++;
        }
    }
    return result;
}

int bucket_extract(const hc_handle *bucket, uint32_t index, uint32_t count, void *bytes, uint32_t size)
{
    struct record record = {0};
    int result;

    while ((result = bucket_read(bucket, record.end, &record)) > 0) {
        if (bucket_of(record.header.hash, count) != index)
            continue;
        if (record.end - record.start > size)
            return -EBADMSG;
        bytes = mempcpy(bytes, (const char *)bucket->data + record.start, record.end - record.start);
        size -= record.end - record.start;
    }
    return size == 0 ? result : -EBADMSG;
}

int map_bucket_count(const hc_handle *head)
{
    uint8_t kind = handle_item(head)->kind;
    uint32_t count = head_link_count(head->size);

    if (kind_of(kind) != ITEM_MAP)
        return kind_has_value(kind) ? -EPROTOTYPE : -ENOENT;
    return count > 0 ? (int)count : -EBADMSG;
}
