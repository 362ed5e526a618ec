"""Compiling numeric kernels with Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_later(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, **options)
        except RuntimeError:  # no folder can be written, so each process compiles for itself
            return numba.njit(function, **options)

    return compile_later


kernel = _compiler(nogil=True, error_model="numpy")
#: For kernels that allocate nothing. Without reference counts, passing arrays is many times faster.
lean_kernel = _compiler(nogil=True, error_model="numpy", _nrt=False, forceinline=True)
#: The same, for a long one: it is called, where a `lean_kernel` is copied into each caller.
lean_subroutine = _compiler(nogil=True, error_model="numpy", _nrt=False)
