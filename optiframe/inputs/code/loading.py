"""Loading what `file.py:name` or `package.module:name` refers to. This runs the user's code."""

from __future__ import annotations

import hashlib
import importlib
import linecache
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.file_tracking import depend_on, track_folder
from optiframe.inputs.limits import YAML_BYTES
from optiframe.inputs.text import read_text

_PACKAGE = Path(__file__).parents[2]

#: The folder on the import path, and the modules that were loaded from each model's folder.
_folder_on_path: list[Path] = []
_set_aside: dict[Path, dict[str, ModuleType]] = {}
_imported_before: set[str] = set()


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


def is_users_file(name: str) -> bool:
    """Whether a source file is neither optiframe's nor an installed library's."""
    libraries = (_PACKAGE, Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib"))
    return name.endswith(".py") and not any(Path(name).is_relative_to(each) for each in libraries)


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
        return importlib.import_module(name)
    except Exception as error:
        raise InputError(f"cannot import {name}: {describe_exception(error)}") from None


def _load_file(given: Path) -> ModuleType:
    text = read_text(given, YAML_BYTES)
    path = given.resolve()
    track_folder(path.parent)
    enter_folder(path.parent, afresh=True)
    module = ModuleType("optiframe_user_" + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.checkcache(str(path))
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(Fault(str(error.msg), error.filename or given, error.lineno)) from None
    except (Exception, SystemExit) as error:
        raise InputError(Fault(f"stopped with {describe_exception(error)}", given)) from None
    finally:
        for neighbour in _neighbours(path.parent).values():
            depend_on(Path(neighbour.__file__ or ""))
    return module


def entered_folder() -> Path | None:
    return next(iter(_folder_on_path), None)


def enter_folder(folder: Path, *, afresh: bool = False) -> None:
    """Let a model import the modules beside it, now or when it is called, and not another model's
    of the same name. With `afresh`, they are read again."""
    if _folder_on_path == [folder] and not afresh:
        return
    for earlier in _folder_on_path:
        _set_aside[earlier] = _neighbours(earlier)
        for name in _set_aside[earlier]:
            del sys.modules[name]
        if str(earlier) in sys.path:
            sys.path.remove(str(earlier))
    own = _set_aside.pop(folder, {})
    sys.modules.update({} if afresh else own)
    _folder_on_path[:] = [folder]
    _imported_before.clear()
    _imported_before.update(sys.modules.keys() - own.keys())
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _neighbours(folder: Path) -> dict[str, ModuleType]:
    """Those that were imported from it since it was entered."""
    found = {}
    for name in sys.modules.keys() - _imported_before:
        file = getattr(sys.modules.get(name), "__file__", None)
        top = folder / name.partition(".")[0]
        if file and top != _PACKAGE and (file == f"{top}.py" or file.startswith(f"{top}{os.sep}")):
            found[name] = sys.modules[name]
    return found
