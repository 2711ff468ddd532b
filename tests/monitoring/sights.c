#include "tests/monitoring/sights.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void write_file(const struct testbed *bed, const char *name, const char *text)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof(path), "%s/%s", bed->folder, name);

    FILE *file = fopen(path, "we");

    assert_non_null(file);
    assert_true(fputs(text, file) >= 0);
    assert_int_equal(fclose(file), 0);
}

void start_with_tiers(struct testbed *bed)
{
    static char path[PATH_MAX];
    char text[512];

    (void)snprintf(path, sizeof(path), "%s/hcd.conf", bed->folder);
    (void)snprintf(
        text, sizeof(text),
        "[pool small]\nsize = 2M\n[tier cold]\npath = %s/cold\nsize = 128M\nsmall-engine = bighash\n",
        bed->folder);
    write_file(bed, "hcd.conf", text);
    testbed_configure(bed, "--config", path, "--memory", "16M", "--flash", bed->flash, "--flash-size", "256M",
                      "--flash-small-engine", "kangaroo");
    testbed_start(bed);
}

void push_out_of_dram(hc_client *client, const char *key)
{
    static const char value[4000];
    hc_handle *handle;

    for (uint32_t i = 0; hc_find_with(client, key, strlen(key), HC_DRAM_ONLY | HC_PEEK, &handle) == 0; i++) {
        size_t size = hc_handle_size(handle);

        hc_handle_release(handle);
        assert_in_range(i, 0, 1000000);
        assert_in_range(size, 0, sizeof(value));
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, &i, sizeof(i), value, size, 0), 0);
    }
}

json_t *hcctl_json_with(const struct testbed *bed, int status, const char *const *arguments)
{
    char *output;
    int ending = testbed_hcctl_with(bed, &output, arguments);
    json_t *json = json_loads(output, 0, NULL);

    if (!json || (status >= 0 && ending != status))
        fail_msg("hcctl %s exited with %d: %s", arguments[0], ending, output);
    free(output);
    return json;
}

void require_promtool(const struct testbed *bed)
{
    if (!shell(bed, 0, "command -v promtool || true")->output[0])
        skip();
}
