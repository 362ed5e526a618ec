"""What the code that a user's function can reach mentions, without running it."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

from optiframe.inputs.code.imports import source_of
from optiframe.inputs.file_tracking import is_users_file

_LAUNCHERS = {"subprocess", "pexpect", "plumbum", "sh"}
_OF_OS = re.compile(r"system|popen|startfile|(posix_)?spawn[lvpe]*|exec[lv]p?e?")


def with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from with_inner(each)


def _reached(model: Any) -> Iterator[tuple[list[CodeType], list[Any]]]:
    """For each of the user's functions, its code and the values that it names."""
    pending, seen = [model], {}
    while pending:
        if id(each := pending.pop()) in seen:
            continue
        seen[id(each)] = each  # kept alive, so that its id is not used again
        if inspect.isfunction(each):
            file = each.__code__.co_filename
            pending += [vars(each).get("__wrapped__")]
            if file.endswith(".py") and not is_users_file(file):
                continue
            codes = list(with_inner(each.__code__))
            names = {name for code in codes for name in code.co_names}
            used = [each.__globals__[n] for n in names if n in each.__globals__]
            used += [sys.modules[n] for n in names if source_of(sys.modules.get(n))]
            for cell in each.__closure__ or ():
                with suppress(ValueError):  # it is empty
                    used.append(cell.cell_contents)
            for module in [value for value in used if inspect.ismodule(value) and source_of(value)]:
                used += [vars(module)[name] for name in names if name in vars(module)]
            yield codes, used
            pending += used
        elif inspect.isclass(each):
            pending += [
                value
                for base in each.__mro__[:-1]
                for value in vars(base).values()
                if inspect.isfunction(value)
            ]
        elif not inspect.ismodule(each):
            pending += [type(each), inspect.getattr_static(each, "__wrapped__", None)]
            pending += [each.func] if isinstance(each, partial) else []
            pending += [each.__func__, each.__self__] if inspect.ismethod(each) else []


def texts_in(model: Any) -> set[str]:
    """Its string constants, with the keys of its dicts and the names of its keyword arguments."""
    constants = (c for codes, _ in _reached(model) for code in codes for c in code.co_consts)
    flat = (each for c in constants for each in (c if isinstance(c, tuple) else [c]))
    return {each for each in flat if isinstance(each, str)}


def starts_a_program(model: Any) -> bool:
    for codes, used in _reached(model):
        names = {name for code in codes for name in code.co_names}
        homes = {
            getattr(e, "__name__" if inspect.ismodule(e) else "__module__", "")
            for e in used
            if inspect.ismodule(e) or callable(e)
        }
        if _LAUNCHERS & homes or "subprocess" in names:
            return True
        if ("os" in names or {"os", "posix", "nt"} & homes) and any(map(_OF_OS.fullmatch, names)):
            return True
    return False
