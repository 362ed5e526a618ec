"""Loading what `file.py:name` or `package.module:name` refers to. This runs the user's code."""

from __future__ import annotations

import hashlib
import importlib
import linecache
import os
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.code.imports import depend_on_modules, imported_by, note_named_data, source_of
from optiframe.inputs.file_tracking import depend_on, is_users_file, track_folder
from optiframe.inputs.limits import YAML_BYTES
from optiframe.inputs.text import read_text

_PACKAGE = Path(__file__).parents[2]


@dataclass
class _Surroundings:
    """What a model's code imports from: its folder, and any that it adds to the import path. Its
    own `modules` are kept here while another model is in use, and those of the same names that it
    has `displaced` while it is."""

    paths: list[str]
    borrowed: set[str] = field(default_factory=set)  # what it was first to import from elsewhere
    modules: dict[str, ModuleType] = field(default_factory=dict)
    displaced: dict[str, ModuleType] = field(default_factory=dict)
    imported_before: set[str] = field(default_factory=set)


_entered: list[Path] = []
_surroundings: dict[Path, _Surroundings] = {}


def load_object(reference: str, folder: Path) -> Any:
    """Faults in the reference itself name no file, so the caller can place them."""
    where, _, name = reference.rpartition(":")
    if not where or not name:
        raise InputError(f"write '{reference}' as file.py:name or package.module:name")
    module = _load_file(folder / where) if where.endswith(".py") else _import(where)
    if not hasattr(module, name):
        public = [each for each in vars(module) if not each.startswith("_")]
        raise InputError(f"{where}: {unknown('name', name, public)}")
    return getattr(module, name)


def users_module_of(code: object) -> ModuleType | None:
    module = sys.modules.get(getattr(code, "__module__", ""))
    return module if is_users_file(getattr(module, "__file__", None) or "") else None


def describe_exception(error: BaseException) -> str:
    """The exception, and the innermost line of it that is neither ours nor a library's."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users_file(f.filename)]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


def _import(name: str) -> ModuleType:
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise InputError(f"cannot import {name}: {describe_exception(error)}") from None
    depend_on_modules([module])
    return module


def _load_file(given: Path) -> ModuleType:
    text = read_text(given, YAML_BYTES)
    path = given.resolve()
    track_folder(path.parent)
    module = ModuleType("optiframe_user_" + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.checkcache(str(path))
    note_named_data(text, path.parent)
    try:
        with surroundings_of(path, afresh=True):
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(Fault(str(error.msg), error.filename or given, error.lineno)) from None
    except (Exception, SystemExit) as error:
        raise InputError(Fault(f"stopped with {describe_exception(error)}", given)) from None
    depend_on_modules(imported_by(text))
    return module


def entered_file() -> Path | None:
    return next(iter(_entered), None)


@contextmanager
def surroundings_of(file: Path, *, afresh: bool = False) -> Iterator[None]:
    """Let a model import its own modules, as it loads or when it is called, and not another model's
    of the same name. With `afresh`, they are read again."""
    if _entered != [file] or afresh:
        _enter(file, afresh=afresh)
    own, paths, count = _surroundings[file], sys.path[:], len(sys.modules)
    was_off = sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # it would pass for current after a quick edit of the same size
    try:
        yield
    finally:
        sys.dont_write_bytecode = was_off
        for added in (Counter(sys.path) - Counter(paths)).elements() if paths != sys.path else ():
            if added in own.paths:
                sys.path.remove(added)
            elif is_users_file(f"{added}{os.sep}.py"):
                own.paths.append(added)
        if len(sys.modules) != count:
            own.borrowed |= _users_packages(list(sys.modules)[count:])
            modules = _imported_from(own).values()
            for source in filter(None, (getattr(each, "__file__", None) for each in modules)):
                depend_on(Path(source))
                if source.endswith(".py") and Path(source).is_file():
                    text = Path(source).read_text(encoding="utf-8", errors="replace")
                    note_named_data(text, Path(source).parent)
                    note_named_data(text, file.parent)


def _users_packages(names: list[str]) -> set[str]:
    """The top-level ones among those modules. Compiled code cannot be loaded twice."""
    files = {name: getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in names}
    tops = {name.partition(".")[0] for name in names if source_of(sys.modules.get(name))}
    compiled = {n.partition(".")[0] for n, f in files.items() if f and not str(f).endswith(".py")}
    return (tops & files.keys()) - compiled


def _enter(file: Path, *, afresh: bool) -> None:
    for earlier in _entered:
        _leave(_surroundings[earlier])
    if afresh:
        _surroundings[file] = _Surroundings([str(file.parent)])
    own, folder = _surroundings[file], file.parent
    rivals = {name for name in list(sys.modules) if "." not in name and _is_rival(name, folder)}
    rivals.update(own.modules)
    names = [name for name in sys.modules if name.partition(".")[0] in rivals]
    own.displaced = {name: sys.modules.pop(name) for name in names}
    own.imported_before = set(sys.modules)
    sys.modules.update(own.modules)
    sys.path[:0] = own.paths
    _entered[:] = [file]
    importlib.invalidate_caches()


def _leave(own: _Surroundings) -> None:
    own.modules = _imported_from(own)
    for name in own.modules:
        del sys.modules[name]
    sys.modules.update(own.displaced)
    for path in own.paths:
        if path in sys.path:
            sys.path.remove(path)


def _is_rival(name: str, folder: Path) -> bool:
    """Whether a user's module from elsewhere would be taken for the folder's own."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if not isinstance(file, str) or name == "__main__" or not is_users_file(file):
        return False
    own = [folder / f"{name}.py", folder / name / "__init__.py"]
    return any(each.is_file() for each in own) and Path(file).resolve() not in own


def _imported_from(own: _Surroundings) -> dict[str, ModuleType]:
    """Since they were entered. A package with no `__init__.py` has folders in place of a file."""
    found, homes = {}, [Path(each).resolve() for each in own.paths]
    for name in sys.modules.keys() - own.imported_before:
        given = getattr(module := sys.modules.get(name), "__dict__", {})
        tops = [top for home in homes if (top := home / name.partition(".")[0]) != _PACKAGE]
        file = given.get("__file__")
        places = [file] if file else list(given.get("__path__") or ())
        starts = tuple(f"{top}{end}" for top in tops for end in (".py", os.sep))
        is_borrowed = name.partition(".")[0] in own.borrowed
        if module and (is_borrowed or any(_is_under(str(each), starts) for each in places)):
            found[name] = module
    return found


def _is_under(place: str, starts: tuple[str, ...]) -> bool:
    """As it is written, or once any `..` and links in it are followed."""
    if place.startswith(starts):
        return True
    return "site-packages" not in place and f"{Path(place).resolve()}{os.sep}".startswith(starts)
