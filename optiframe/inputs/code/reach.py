"""What the code that a user's function can reach mentions, without running it."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice
from types import CodeType
from typing import Any

from optiframe.inputs.code.imports import source_of
from optiframe.inputs.file_tracking import is_users_file

_MOST_ITEMS = 1_000  # of a container, among which functions are sought
_LAUNCHERS = {"subprocess", "pexpect", "plumbum", "sh"}
_OF_OS = re.compile(r"system|popen|startfile|(posix_)?spawn[lvpe]*|exec[lv]p?e?")


def with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from with_inner(each)


def reached(model: Any) -> Iterator[tuple[str, list[CodeType], dict[str, Any]]]:
    """The name of each of the user's functions, classes and objects, with any code, and the values
    that it names or holds."""
    pending, seen = [model], {}
    while pending:
        if isinstance(each := pending.pop(), str | int | float) or id(each) in seen:
            continue
        seen[id(each)] = each  # kept alive, so that its id is not used again
        if inspect.ismodule(each):
            continue
        pending += [inspect.getattr_static(each, "__wrapped__", None)]
        codes, used = [], {}
        if inspect.isfunction(each):
            file = each.__code__.co_filename
            if is_users_file(file) or not (file.endswith(".py") or file.startswith("<frozen")):
                used = _named_by(each, codes := list(with_inner(each.__code__)))
        elif isinstance(each, dict | list | tuple):
            pending += islice(each.values() if isinstance(each, dict) else each, _MOST_ITEMS)
        elif inspect.isclass(each):
            own = (base for base in each.__mro__[::-1] if _is_users(base))
            used = {k: v for base in own for k, v in vars(base).items() if _is_given(k, v)}
        elif isinstance(each, partial):
            pending += [each.func, each.args, each.keywords]
        elif inspect.ismethod(each) or isinstance(each, staticmethod | classmethod):
            pending += [each.__func__, getattr(each, "__self__", None)]
        elif isinstance(each, property | cached_property):
            pending += [getattr(each, "fget", None), getattr(each, "func", None)]
        elif _is_users(type(each)) or type(each).__module__.endswith(".model.plant"):
            pending += [type(each)]
            used = {k: v for k, v in getattr(each, "__dict__", {}).items() if k[:2] != "__"}
        if codes or used:
            is_named = inspect.isfunction(each) or inspect.isclass(each)
            yield (each if is_named else type(each)).__qualname__, codes, used
            pending += used.values()


def _is_users(kind: type) -> bool:
    return kind.__module__ == "__main__" or bool(source_of(sys.modules.get(kind.__module__)))


def _is_given(name: str, value: Any) -> bool:
    """By the class's author, and not by Python."""
    return not (name.startswith("_") and name.endswith("_")) or inspect.isfunction(value)


def _named_by(function: Any, codes: list[CodeType]) -> dict[str, Any]:
    names = sorted({name for code in codes for name in code.co_names})
    used = {name: sys.modules[name] for name in names if source_of(sys.modules.get(name))}
    used |= {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is empty
            used[name] = cell.cell_contents
    modules = [(k, v) for k, v in used.items() if inspect.ismodule(v) and source_of(v)]
    for key, module in modules:
        used |= {f"{key}.{name}": vars(module)[name] for name in names if name in vars(module)}
    return used | {"its defaults": (function.__defaults__, function.__kwdefaults__)}


def texts_in(model: Any) -> set[str]:
    """Its string constants, with the keys of its dicts and the names of its keyword arguments."""
    constants = (c for _, codes, _ in reached(model) for code in codes for c in code.co_consts)
    flat = (each for c in constants for each in (c if isinstance(c, tuple) else [c]))
    return {each for each in flat if isinstance(each, str)}


def starts_a_program(model: Any) -> bool:
    for _, codes, used in reached(model):
        names = {name for code in codes for name in code.co_names}
        homes = {
            getattr(e, "__name__" if inspect.ismodule(e) else "__module__", "")
            for e in used.values()
            if inspect.ismodule(e) or callable(e)
        }
        if _LAUNCHERS & homes or "subprocess" in names:
            return True
        if ("os" in names or {"os", "posix", "nt"} & homes) and any(map(_OF_OS.fullmatch, names)):
            return True
    return False
