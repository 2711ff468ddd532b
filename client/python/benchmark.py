"""Times a get beside pymemcache's and diskcache's. It needs a running hcd, and memcached on the PATH."""

import contextlib
import importlib
import os
import pwd
import random
import statistics
import subprocess
import tempfile
import time
from typing import Any, Iterator

import hcclient

KEYS = [f"benchmark:{number:06}" for number in range(10000)]
VALUE = bytes(100)
ROUNDS = 7
TARGETS = {"pymemcache": 30, "diskcache": 10}


@contextlib.contextmanager
def memcached(path: str) -> Iterator[Any]:
    with subprocess.Popen(["memcached", "-s", path, "-t", "1", "-u", pwd.getpwuid(os.getuid()).pw_name]) as server:
        try:
            while server.poll() is None and not os.path.exists(path):
                time.sleep(0.01)
            yield importlib.import_module("pymemcache").Client(path, default_noreply=False)
        finally:
            server.terminate()


def seconds_a_get(cache: Any, keys: list[str]) -> float:
    get = cache.get
    start = time.perf_counter()
    for key in keys:
        if get(key) is None:
            raise SystemExit(f"{key} is missing")
    return (time.perf_counter() - start) / len(keys)


def compare(caches: dict[str, Any]) -> None:
    keys = random.Random(1).choices(KEYS, k=20000)
    for cache in caches.values():
        for key in KEYS:
            cache.set(key, VALUE)
    rounds = [{name: seconds_a_get(cache, keys) for name, cache in caches.items()} for _ in range(ROUNDS)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in caches}
    for name, seconds in medians.items():
        ratio = f"{seconds / medians['hcclient']:6.0f}x  (target {TARGETS[name]}x)" if name in TARGETS else ""
        print(f"{name:12}{seconds * 1e6:8.2f} us{ratio}")


def main() -> None:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder, memcached(folder + "/socket") as peer:
        with hcclient.Cache() as own, importlib.import_module("diskcache").Cache(folder) as disk:
            compare({"hcclient": own, "pymemcache": peer, "diskcache": disk})
            own.discard_prefix("benchmark:")


if __name__ == "__main__":
    main()
