#include <stdlib.h>

#include "daemon/config/flags.h"
#include "daemon/lifecycle/handover.h"
#include "daemon/memcached/front_end.h"
#include "daemon/memcached/supervisor.h"
#include "daemon/run.h"
#include "daemon/server/metrics/http.h"
#include "daemon/system/log.h"
#include "proto/units.h"

#define EXIT_USAGE 2

static void describe(const struct options *options, const struct plan *plan)
{
    char size[PROTO_SIZE_TEXT];
    char memory[PROTO_SIZE_TEXT];

    printf("The configuration is valid: %s of DRAM in %u pool%s", proto_format_size(options->memory, size),
           plan->pool_count, plan->pool_count == 1 ? "" : "s");
    if (plan->flash.tier_count > 0)
        printf(", and %s of flash, whose index takes another %s",
               proto_format_size(plan->flash.device_size, size),
               proto_format_size(plan->flash.memory, memory));
    puts(".");
}

static int act(enum action action, char **arguments, const struct options *options)
{
    struct plan plan;

    if (action == ACTION_HELP) {
        flags_print_help(stdout);
        return EXIT_SUCCESS;
    }
    if (action == ACTION_VERSION) {
        puts("hcd " HCD_VERSION);
        return EXIT_SUCCESS;
    }
    log_set_threshold((enum severity)options->log_level);
    if (plan_make(options, &plan) < 0 || supervisor_check_options(options) < 0 ||
        metrics_http_check(options) < 0)
        return EXIT_USAGE;
    if (action == ACTION_CHECK_CONFIG) {
        describe(options, &plan);
        return EXIT_SUCCESS;
    }
    if (handover_is_check() && supervisor_check_upgrade(options) < 0)
        return EXIT_FAILURE;

    int error = handover_is_check() ? handover_check(options, &plan) : daemon_run(arguments, options, &plan);

    return error < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int count, char **arguments)
{
    struct options options;
    char problem[OPTION_PROBLEM_SIZE];

    if (front_end_is_wanted())
        return front_end_run();
    options_initialise(&options);

    int action = flags_read(arguments + (count > 0), &options, problem);
    int status = action < 0 ? EXIT_USAGE : act((enum action)action, arguments, &options);

    if (action < 0)
        log_error("%s", problem);
    options_free(&options);
    return status;
}
