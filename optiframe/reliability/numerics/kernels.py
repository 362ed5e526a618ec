"""Compiling numeric kernels with Numba, and keeping them on disk only while they are current."""

from __future__ import annotations

import ast
import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from optiframe.reliability.numerics.compiling import listeners


class _Telling(event.Listener):
    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        for listener in listeners if module.startswith("optiframe.") else ():
            listener(module.rpartition(".")[2].replace("_", " "))

    def on_end(self, compiling: Any) -> None: ...


event.register("numba:compile", _Telling())


def _imported_names(source: bytes, module: list[str]) -> Iterator[list[str]]:
    """Every dotted name that the source's imports could mean as a module."""
    for node in ast.walk(ast.parse(source)):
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


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_later(function: Callable[..., Any]) -> Any:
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

    return compile_later


kernel = _compiler(nogil=True, error_model="numpy")
#: For kernels that allocate nothing. Without reference counts, passing arrays is many times faster.
lean_kernel = _compiler(nogil=True, error_model="numpy", _nrt=False, forceinline=True)
#: The same, for a long one: it is called, where a `lean_kernel` is copied into each caller.
lean_subroutine = _compiler(nogil=True, error_model="numpy", _nrt=False)
