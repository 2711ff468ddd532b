"""The cache object: what it adds to the C half in Python."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, Iterable, Iterator, Mapping, TypeVar

from ._memoize import Memoized, P, R
from ._native import Client

if TYPE_CHECKING:
    from ._native import Key, Value

T = TypeVar("T")
K = TypeVar("K", str, bytes)


class Cache(Client):
    """Cache(socket=None, *, pool=None, ttl=None, read_only=False, timeout=5)

    A mapping from str or bytes to bytes, which threads and forked children can share. Its writes go to `pool`, and
    have `ttl` unless they give their own.
    """

    def __enter__(self) -> Cache:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[bytes]:
        return self.keys()

    def get_many(self, keys: Iterable[K]) -> dict[K, bytes]:
        """The values of those keys that are present."""
        return {key: value for key in keys if (value := self.get(key)) is not None}

    def update(self, items: Mapping[K, Value] | Iterable[tuple[K, Value]], ttl: float | None = None) -> None:
        """Store each of the items, one after another."""
        for key, value in items.items() if isinstance(items, Mapping) else items:
            self.set(key, value, ttl)

    def setdefault(self, key: Key, default: Value, ttl: float | None = None) -> bytes:
        """The key's value, which becomes `default` if there is none."""
        while not self.add(key, default, ttl):
            if (value := self.get(key)) is not None:
                return value
        return bytes(default)

    def pop(self, key: Key, *default: T) -> bytes | T:
        """Remove the key and return its value. Of several callers, one gets it."""
        try:
            while True:
                value, version = self.get_versioned(key)
                if self.discard(key, version):
                    return value
        except KeyError:
            if default:
                return default[0]
            raise

    def memoize(
        self, ttl: float | None = None, *, name: str | None = None, wait: float = 0
    ) -> Callable[[Callable[P, R]], Memoized[P, R]]:
        """A decorator: one process on the host runs the function for given arguments, and all share its result.

        Results are pickled, so every writer of the cache must be trusted. Functions of one `name` share results; it
        defaults to the function's own.
        """
        if callable(ttl):
            raise TypeError("write @cache.memoize(), with parentheses")
        return lambda function: Memoized(self, function, name, ttl, wait)
