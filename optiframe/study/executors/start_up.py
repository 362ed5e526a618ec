"""Noticing when a worker imports or compiles, which no design's time limit should pay for."""

from __future__ import annotations

import importlib
import sys
import threading
from collections.abc import Callable
from typing import Any


class _Depth:
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self._depth, self._thread = tell, 0, threading.get_ident()
        self._hears_numba = False

    def step(self, change: int) -> None:
        if threading.get_ident() != self._thread:
            return
        self._depth += change
        if self._depth == max(change, 0):
            self._tell(change > 0)
        if not self._depth:
            self.hear_numba()

    def hear_numba(self) -> None:
        """Once something has imported it. Its lock is held to compile, and to load from disk."""
        if self._hears_numba or not (event := sys.modules.get("numba.core.event")):
            return
        self._hears_numba = True
        methods = {"on_start": lambda *_: self.step(1), "on_end": lambda *_: self.step(-1)}
        event.register("numba:compiler_lock", type("StartUp", (event.Listener,), methods)())


def report_start_up(tell: Callable[[bool], None]) -> None:
    """From now on, `tell` hears whether this thread is starting up, whenever that changes."""
    depth, machinery = _Depth(tell), vars(importlib)["_bootstrap"]
    depth.hear_numba()
    # Python has no event for the end of an import, and this is what every first import calls.
    if load := getattr(machinery, "_find_and_load", None):

        def load_and_tell(name: str, *arguments: Any) -> Any:
            if name in sys.modules:
                return load(name, *arguments)
            depth.step(1)
            try:
                return load(name, *arguments)
            finally:
                depth.step(-1)

        machinery._find_and_load = load_and_tell
