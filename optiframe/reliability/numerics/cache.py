"""A cache of costly results, bounded by their size."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")

_OVERHEAD = 16_384  # bytes for an entry's key and Python objects, roughly


class SizedCache(Generic[Value]):
    """Keeps about `capacity` bytes, dropping what was used longest ago."""

    def __init__(self, capacity: int) -> None:
        self._entries: LRUCache[Hashable, tuple[Value, int]] = LRUCache(
            capacity, lambda entry: min(entry[1] + _OVERHEAD, capacity)
        )
        self._lock = Lock()

    def get(
        self, key: Hashable, make: Callable[[], Value], size: Callable[[Value], int] = lambda _: 0
    ) -> Value:
        with self._lock:
            entry = self._entries.get(key)
        if entry is None:
            value = make()
            with self._lock:
                entry = self._entries[key] = value, size(value)
        return entry[0]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
