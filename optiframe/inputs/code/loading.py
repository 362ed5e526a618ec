"""Loading what `file.py:name` or `package.module:name` refers to. This runs the user's code."""

from __future__ import annotations

import hashlib
import importlib
import linecache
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

_folder_on_path: list[str] = []
_neighbours: set[str] = set()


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
    _offer_neighbours(path.parent)
    module = ModuleType("optiframe_user_" + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.checkcache(str(path))
    before = set(sys.modules)
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(Fault(str(error.msg), error.filename or given, error.lineno)) from None
    except (Exception, SystemExit) as error:
        raise InputError(Fault(f"stopped with {describe_exception(error)}", given)) from None
    finally:
        _note_neighbours(set(sys.modules) - before, path.parent)
    return module


def _offer_neighbours(folder: Path) -> None:
    """Let the file import the modules beside it, and not another model's of the same name."""
    for name in _neighbours:
        sys.modules.pop(name, None)
    _neighbours.clear()
    for earlier in _folder_on_path:
        if earlier in sys.path:
            sys.path.remove(earlier)
    _folder_on_path[:] = [str(folder)]
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _note_neighbours(names: set[str], folder: Path) -> None:
    for name in names:
        file = getattr(sys.modules.get(name), "__file__", None)
        top = folder / name.partition(".")[0]
        is_beside = file and (Path(file).is_relative_to(top) or file == f"{top}.py")
        if file and is_beside and top != _PACKAGE:
            _neighbours.add(name)
            depend_on(Path(file))
