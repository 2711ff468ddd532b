#include "daemon/config/pool_settings.h"

#include <errno.h>

struct pool_definition pool_settings_standard(const char *name)
{
    struct pool_definition definition = {0};

    (void)snprintf(definition.name, sizeof(definition.name), "%s", name);
    option_set_defaults(pool_option_table, &definition);
    return definition;
}

int pool_settings_set(struct pool_definition *definition, const char *name, const char *text, char *problem)
{
    const struct option_row *row = option_find(pool_option_table, name, problem);

    return row ? option_set(row, definition, text, problem) : -EINVAL;
}

int pool_settings_check(const struct pool_definition *definition, char *problem)
{
    const struct pool_shape *shape = &definition->shape;
    bool is_default = strcmp(definition->name, DEFAULT_POOL_NAME) == 0;
    const char *cause = NULL;

    if (is_default != (definition->size == 0))
        cause = is_default ? "has what the others leave, and so takes no size" : "needs a size";
    else if (shape->class_sizes[0] && shape->class_growth)
        cause = "takes size-classes or class-growth, not both";
    else if (shape->value_size && !shape->key_size)
        cause = "has a value-size, and so needs a key-size";
    else if (shape->key_size && (shape->class_sizes[0] || shape->class_growth))
        cause = "is compact, and so takes no size-classes and no class-growth";
    else if (shape->key_size && definition->default_ttl)
        cause = "is compact, and so takes no default-ttl";
    return cause ? option_problem(problem, "[pool %s] %s", definition->name, cause) : 0;
}

const char *pool_settings_format(const struct pool_definition *definition, char *text)
{
    char value[OPTION_TEXT_SIZE];

    text[0] = '\0';
    for (const struct option_row *row = pool_option_table; row->name; row++) {
        size_t length = strlen(text);

        if (option_format(row, definition, value))
            (void)snprintf(text + length, POOL_SETTINGS_SIZE - length, "%s=%s\n", row->name, value);
    }
    return text;
}

int pool_settings_parse(struct pool_definition *definition, const char *text, char *problem)
{
    char copy[POOL_SETTINGS_SIZE];
    char *rest = copy;

    (void)snprintf(copy, sizeof(copy), "%s", text);
    for (char *line; (line = strsep(&rest, "\n"));) {
        const struct option_row *row = option_find(pool_option_table, strsep(&line, "="), problem);

        if (row && option_set(row, definition, line ? line : "", problem) < 0)
            return -EINVAL;
    }
    return 0;
}

uint64_t pool_settings_digest(const struct pool_definition *definition)
{
    char text[POOL_SETTINGS_SIZE];

    pool_settings_format(definition, text);
    return XXH3_64bits(text, strlen(text)) | 1;
}
