"""Compiling numeric kernels with Numba, and keeping them on disk only while they are current."""

from __future__ import annotations

import ast
import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from optiframe.reliability.numerics.compiling import listeners


class _Telling(event.Listener):
    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        for listener in listeners if module.startswith("optiframe.") else ():
            listener(module.rpartition(".")[2].replace("_", " "))

    def on_end(self, compiling: Any) -> None: ...


event.register("numba:compile", _Telling())


class _CalledByKernels(CPUDispatcher):
    """It is compiled with no way in from Python, so such a call would crash the interpreter."""

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError(f"only a kernel can call {self.py_func.__name__}; make it a `lean_entry`")


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. This is read at each start, and expressions hold no imports."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


def _imported_names(source: bytes, module: list[str]) -> Iterator[list[str]]:
    """Every dotted name that the source's imports could mean as a module."""
    for node in _statements(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name.split(".") for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = module[: -node.level] if node.level else []
            home += node.module.split(".") if node.module else []
            yield home
            yield from ([*home, each.name] for each in node.names)


@cache
def _source_and_imports(file: Path, root: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files that it imports from packages in the folder `root`."""
    source = file.read_bytes()
    names = _imported_names(source, list(file.relative_to(root).parts))
    homes = (root.joinpath(*name) for name in names if name)
    files = (each for home in homes for each in (home.with_suffix(".py"), home / "__init__.py"))
    return hashlib.sha256(source).digest(), [each for each in files if each.is_file()]


@cache
def _sources_stamp(file: Path, module: str) -> str:
    """A hash of a module and of all that it imports from its own package, at any depth."""
    root = file.parents[module.count(".")]
    package = root / module.partition(".")[0]
    hashes: dict[Path, bytes] = {}
    pending = [file]
    while pending:
        if (each := pending.pop()) not in hashes:
            hashes[each], imports = _source_and_imports(each, root)
            pending += [other for other in imports if other.is_relative_to(package)]
    return hashlib.sha256(b"".join(sorted(hashes.values()))).hexdigest()


def _kept_on_disk(function: Callable[..., Any], **options: Any) -> Any:
    try:
        compiled = numba.njit(function, cache=True, **options)
        # Numba looks only at the kernel's own file, though it builds in the kernels and
        # constants of others.
        index = compiled._cache._cache_file
        stamp = _sources_stamp(Path(inspect.getfile(function)), function.__module__)
        index._source_stamp = index._source_stamp, stamp
    except (RuntimeError, OSError, AttributeError):
        # With no folder to write to, or no way to stamp, each process compiles for itself.
        return numba.njit(function, **options)
    return compiled


def _compiler(*, is_inner: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    # The wrappers by which Python and C call a kernel are a sixth of the time to compile it.
    options |= {"no_cpython_wrapper": is_inner, "no_cfunc_wrapper": True}

    def compile_later(function: Callable[..., Any]) -> Any:
        compiled = _kept_on_disk(function, nogil=True, error_model="numpy", **options)
        if is_inner and isinstance(compiled, CPUDispatcher):
            compiled.__class__ = _CalledByKernels
        return compiled

    return compile_later


kernel = _compiler()
#: For kernels that allocate nothing. Without reference counts, passing arrays is many times faster.
lean_entry = _compiler(_nrt=False)
#: The same, for one that only kernels call.
lean_subroutine = _compiler(is_inner=True, _nrt=False)
#: A short one of those, which is copied into each caller.
lean_kernel = _compiler(is_inner=True, _nrt=False, forceinline=True)
