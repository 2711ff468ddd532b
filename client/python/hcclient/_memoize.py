"""Functions whose results are in the cache."""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
import pickle
import types
from typing import Any, Callable, Generic, ParamSpec, TypeVar, cast

from ._native import Client

P = ParamSpec("P")
R = TypeVar("R")

_PROTOCOL = 4  # fixed, so that every Python on the host makes the same keys
_SHOWN = 180  # bytes of a name in its keys


def _canonical(value: object) -> bytes:
    """Equal for equal arguments, which a pickle is not: that depends on order and on which objects are shared."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str, bytes):
        return ascii(value).encode()
    if kind in (tuple, list):
        parts = [_canonical(part) for part in cast("list[object]", value)]
    elif kind in (set, frozenset):
        parts = sorted(_canonical(part) for part in cast("set[object]", value))
    elif kind is dict:
        parts = sorted(_canonical(pair) for pair in cast("dict[object, object]", value).items())
    else:
        return b"pickle(%s)" % pickle.dumps(value, _PROTOCOL).hex().encode()
    return b"%s(%s)" % (kind.__name__.encode(), b",".join(parts))


def _name_of(function: Callable[..., object]) -> str:
    """Two programs' __main__, two lambdas and two inner functions all need more than their names to tell apart."""
    name = f"{function.__module__}.{function.__qualname__}"
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code and (function.__module__ == "__main__" or "<" in name):
        name += f"@{os.path.abspath(code.co_filename)}:{code.co_firstlineno}"
    return name


class Memoized(Generic[P, R]):
    """What Cache.memoize() makes of a function."""

    def __init__(self, cache: Client, function: Callable[P, R], name: str | None, ttl: float | None, wait: float):
        if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
            raise TypeError("only a function that returns its result can be memoized")
        functools.update_wrapper(self, function)
        self._cache = cache
        self._function = function
        self._signature = inspect.signature(function)
        self._name = (name or _name_of(function)).encode(errors="backslashreplace")
        self._ttl = ttl
        self._wait = wait

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        def load() -> bytes:
            return pickle.dumps(self._function(*args, **kwargs), _PROTOCOL)

        pickled = self._cache.get_or_load(self.key(*args, **kwargs), load, self._ttl, self._wait)
        return cast(R, pickle.loads(pickled or load()))

    def __get__(self, instance: object, owner: object = None) -> Any:
        return self if instance is None else types.MethodType(self, instance)

    def key(self, *args: P.args, **kwargs: P.kwargs) -> bytes:
        """The key under which the result for these arguments is kept."""
        bound = self._signature.bind(*args, **kwargs)
        bound.apply_defaults()
        digest = hashlib.blake2b(self._name + b"\0" + _canonical(tuple(bound.arguments.values())), digest_size=20)
        return b"%s:%s" % (self._name[:_SHOWN], digest.hexdigest().encode())

    def forget(self, *args: P.args, **kwargs: P.kwargs) -> None:
        """Remove the result for these arguments."""
        self._cache.discard(self.key(*args, **kwargs))
