/* What each statistic is called in Prometheus, and what kind of number it is. */
#ifndef DAEMON_SERVER_METRICS_FAMILIES_H
#define DAEMON_SERVER_METRICS_FAMILIES_H

/* What a statistic describes. This decides the metric's prefix and its labels. */
enum metric_scope {
    SCOPE_CACHE,
    SCOPE_POOL,
    SCOPE_CLASS,
    SCOPE_TIER,
    SCOPE_ENGINE,
};

struct family {
    const char
        *path; /* in its scope's map. One that ends with a dot is a whole map, whose keys are `label` */
    const char *name; /* after the scope's prefix */
    const char *type;
    const char *help;
    const char *label;
    unsigned divisor; /* to the base unit; 0 for none */
};

const char *scope_prefix(enum metric_scope scope);

/* NULL if the statistic has none. */
const struct family *family_find(enum metric_scope scope, const char *path);

#endif
