"""A web application whose cache is opened before gunicorn forks its workers."""

import os
import time

import hcclient

cache = hcclient.Cache()
cache["greeting"] = b"hello"


@cache.memoize()
def slow_square(number):
    cache.increment("loads")
    time.sleep(0.3)
    return number * number


def application(environment, respond):
    respond("200 OK", [])
    return [b"%d %d %d %s" % (os.getpid(), cache.increment("visits"), slow_square(12), cache["greeting"])]
