/* For a build without libmicrohttpd. */
#include <errno.h>

#include "daemon/server/metrics/http.h"
#include "daemon/system/log.h"

int metrics_http_check(const struct options *options)
{
    if (!options->metrics_listen || !options->metrics_listen[0])
        return 0;
    log_error("metrics-listen: this hcd was built without libmicrohttpd.\nUse hcctl stats --prometheus.");
    return -EOPNOTSUPP;
}

int metrics_http_probe(const struct options *options)
{
    return metrics_http_check(options);
}

struct metrics_http *metrics_http_open(struct server *server)
{
    (void)server;
    return NULL;
}

void metrics_http_close(struct metrics_http *http)
{
    (void)http;
}
