"""load.py fill | check | churn FILE: three times the DRAM's worth of values. Any failed call or miss is fatal."""

import itertools
import os
import sys

import hcclient

KEYS = 12000
cache = hcclient.Cache(timeout=120)


def value(number):
    return b"%08d" % number * 1000


def check(number):
    assert cache[f"key{number}"] == value(number), number


if sys.argv[1] == "fill":
    cache.update((f"key{number}", value(number)) for number in range(KEYS))
elif sys.argv[1] == "check":
    for number in range(KEYS):
        check(number)
else:
    for count in itertools.takewhile(lambda _: not os.path.exists(sys.argv[2]), itertools.count(1)):
        check(count * 7919 % KEYS)
        assert cache.increment("count") == count
