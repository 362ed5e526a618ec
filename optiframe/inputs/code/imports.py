"""Which of the user's own modules a model uses, where the calling program imported them first."""

from __future__ import annotations

import ast
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from optiframe.core.errors import Fault, InputError
from optiframe.inputs.file_tracking import depend_on, is_users_file

#: By file, a module's spec, which a reload replaces, and its source when it was first met.
_met: dict[str, tuple[object, bytes]] = {}


def source_of(module: object) -> str | None:
    """The file of a module, if it is the user's own."""
    file = getattr(module, "__dict__", {}).get("__file__")
    is_own = isinstance(file, str) and is_users_file(file) and "-packages" not in file
    return file if is_own else None


def imported_by(source: str | bytes, package: str | None = None) -> Iterator[ModuleType]:
    """The modules already loaded that the import statements of `source` name."""
    with suppress(SyntaxError, ImportError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names = [each.name for each in node.names]
            elif isinstance(node, ast.ImportFrom):
                home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{home}.{each.name}" for each in node.names]
            else:
                continue
            for parts in (name.split(".") for name in names):
                steps = (".".join(parts[: end + 1]) for end in range(len(parts)))
                yield from filter(None, map(sys.modules.get, steps))


def depend_on_modules(modules: Iterable[object]) -> None:
    """On the user's own among them, and on those that they import in turn."""
    pending, seen = list(modules), set()
    while pending:
        module = pending.pop()
        spec = getattr(module, "__spec__", None)
        if not (file := source_of(module)) or not spec or file in seen or not Path(file).is_file():
            continue
        seen.add(file)
        depend_on(Path(file))
        source = Path(file).read_bytes()
        if _met.get(file, (None,))[0] is not spec:
            _met[file] = spec, source
        if _met[file][1] != source:
            cause = "has changed since this program imported it; reload it, or start Python again"
            raise InputError(Fault(cause, file))
        pending += imported_by(source, getattr(spec, "parent", None))
