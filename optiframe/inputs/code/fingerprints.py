"""Telling whether a model that was given as a Python object, not as a file, has changed."""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from optiframe.inputs.code.reach import reached, with_inner

_DEEPEST = 6


def code_hash(model: Any) -> str:
    """Covers its own code, and that of the functions of its module that it refers to."""
    return _digest([_text(each) for _, each in _reached(model) if isinstance(each, CodeType)])


def data_hashes(model: Any) -> dict[str, str]:
    """By name, the constants, tables and settings that it refers to."""
    texts: dict[str, list[str]] = {}
    for name, each in _reached(model):
        if not isinstance(each, CodeType | _Outside):
            texts.setdefault(name, []).extend(_contents(each, _DEEPEST))
    return {name: _digest(each) for name, each in texts.items()}


def reach_hashes(model: Any) -> dict[str, str]:
    """By name, the code and the values of all the user's functions and classes that it can reach.
    The two above cover less, and are kept as stored results have them."""
    texts: dict[str, list[str]] = {}
    for owner, codes, used in reached(model):
        texts.setdefault(f"the code of {owner}", []).extend(map(_text, codes))
        for name, value in used.items():
            texts.setdefault(f"{name} in {owner}", []).extend(_contents(value, _DEEPEST))
    return {name: _digest(each) for name, each in texts.items() if each}


def modules_used(model: Any) -> Iterator[object]:
    """The modules, other than its own, that it refers to or takes a function or a class from."""
    for _, each in _reached(model):
        if isinstance(each, _Outside):
            yield each.module


class _Outside(NamedTuple):
    module: object


def _digest(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:12]


def _text(code: CodeType) -> str:
    # A frozenset's order differs between processes.
    constants = [
        sorted(map(repr, each)) if isinstance(each, frozenset) else each
        for each in code.co_consts
        if not isinstance(each, CodeType)
    ]
    return repr((code.co_code, constants, code.co_names))


def _reached(model: Any) -> Iterator[tuple[str, Any]]:
    """Code and values, each with the name by which the model knows it."""
    pending, seen = [("the model", model)], {}
    while pending:
        name, each = pending.pop()
        if isinstance(each, str | int | float) or _is_table(each):
            yield name, each
            continue
        if id(each) in seen or inspect.ismodule(each) or inspect.isclass(each):
            continue
        seen[id(each)] = each  # kept alive, so that its id is not used again
        if inspect.isfunction(each):
            bodies = list(with_inner(each.__code__))
            yield from ((name, body) for body in bodies)
            names = [key for body in bodies for key in body.co_names if key in each.__globals__]
            used = {key: each.__globals__[key] for key in names}
            used |= inspect.getclosurevars(each).nonlocals
            used[f"the defaults of {each.__name__}"] = (each.__defaults__, each.__kwdefaults__)
            for key, value in used.items():
                home = getattr(value, "__module__", None)
                if inspect.ismodule(value) or (callable(value) and home != each.__module__):
                    yield key, _Outside(sys.modules.get(home or "", value))
            pending += [
                (key, value)
                for key, value in used.items()
                if not inspect.isroutine(value)
                or getattr(value, "__module__", 0) == each.__module__
            ]
        elif isinstance(each, partial):
            pending += [(name, each.func), (f"the arguments of {name}", (each.args, each.keywords))]
        elif inspect.ismethod(each):
            pending += [(name, each.__func__), (f"the object of {each.__name__}", each.__self__)]
        elif not hasattr(each, "__dict__"):
            yield name, each
        else:
            pending += [(f"{name}.{key}", value) for key, value in _attributes(each, model).items()]


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple) or hasattr(type(value), "to_csv")


def _attributes(value: Any, model: Any) -> dict[str, Any]:
    """An object's fields and methods, unless it belongs to some library."""
    home = getattr(getattr(model, "func", model), "__module__", None)
    if not isinstance(value, SimpleNamespace) and type(value).__module__ != home:
        return {}
    methods = {key: each for key, each in vars(type(value)).items() if inspect.isfunction(each)}
    return methods | vars(value)


def _contents(value: Any, depth: int) -> Iterator[str]:
    if isinstance(value, str | int | float | np.generic | None):
        yield repr(value)
    elif not depth or inspect.isclass(value):
        return
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield from sorted(text for each in value for text in _contents(each, depth - 1))
    elif isinstance(value, list | tuple | np.ndarray):
        for each in value:
            yield from _contents(each, depth - 1)
    elif isinstance(value, Mapping):
        yield from _contents(list(value.items()), depth)
    elif hasattr(value, "to_csv"):  # a DataFrame or a Series
        yield value.to_csv()
    elif hasattr(value, "__dataclass_fields__") and hasattr(value, "__dict__"):
        yield from _contents(vars(value), depth)
