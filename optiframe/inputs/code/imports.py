"""The modules and data that a model's source names, where no watching would see them read."""

from __future__ import annotations

import ast
import glob
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from optiframe.core.errors import Fault, InputError
from optiframe.inputs.file_tracking import depend_on, is_users_file, note_read

#: Libraries read these without Python's `open`, and those of `_NATIVE_READERS` read text so too.
_BINARY, _TEXT = "parquet|feather|arrow|h5|hdf5|nc|duckdb|db|sqlite3?", "csv|tsv|json"
_NATIVE_READERS = re.compile(r"\b(pyarrow|polars|duckdb)\b")
#: By file, a module's spec, which a reload replaces, and its source when it was first met.
_met: dict[str, tuple[object, bytes]] = {}


def source_of(module: object) -> str | None:
    """The file of a module, if it is the user's own."""
    file = getattr(module, "__dict__", {}).get("__file__")
    is_own = isinstance(file, str) and is_users_file(file) and "-packages" not in file
    return file if is_own else None


def note_named_data(source: str, folder: Path) -> None:
    suffixes = f"{_BINARY}|{_TEXT}" if _NATIVE_READERS.search(source) else _BINARY
    for name in re.findall(rf"""([^"'\n\0]{{1,200}}\.(?:{suffixes}))["']""", source):
        note_read(folder / name.lstrip("/"))
        note_read(Path(name))
        for each in folder.glob(f"*/{glob.escape(Path(name).name)}"):  # a path in two parts
            note_read(each)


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
        note_named_data(source.decode(errors="replace"), Path(file).parent)
        pending += imported_by(source, getattr(spec, "parent", None))
