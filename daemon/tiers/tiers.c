#include "daemon/tiers/tiers.h"

bool purge_filter_matches(const struct purge_filter *filter, const struct item_copy *item)
{
    const struct item_description *what = &item->description;

    if (filter->by_pool && item->pool != filter->pool)
        return false;
    return filter->prefix_size == 0 ||
           (kind_of(what->kind) != ITEM_LINK && kind_of(what->kind) != ITEM_COMPACT &&
            what->key_size >= filter->prefix_size &&
            memcmp(what->key, filter->prefix, filter->prefix_size) == 0);
}

bool purges_match(const struct tiers *tiers, const struct item_copy *item)
{
    const struct purge_filter *filter;

    LIST_FOREACH(filter, &tiers->purge_filters, in_list) {
        if (purge_filter_matches(filter, item))
            return true;
    }
    return false;
}
