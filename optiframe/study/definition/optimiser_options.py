"""Making an optimiser from the name and options that a study gives."""

from __future__ import annotations

import dataclasses
import typing
from collections.abc import Mapping
from pathlib import Path
from types import GenericAlias
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.core.variables import label
from optiframe.inputs.code.plugins import find_plugin
from optiframe.optimisers.base import Optimiser
from optiframe.optimisers.registry import LIBRARIES, OPTIMISERS


def make_optimiser(name: Any, options: Mapping[str, Any], folder: Path) -> tuple[str, Optimiser]:
    """Its usual label, and the optimiser. From Python, `name` may be the optimiser itself."""
    if isinstance(name, Optimiser):
        return type(name).__name__, _with_options(type(name), {**vars(name), **options})
    if isinstance(name, type):
        return name.__name__, _with_options(name, options)
    name = label(name)
    library, colon, member = name.partition(":")
    if colon and library in LIBRARIES:
        return name, find_plugin(library, "optimiser", LIBRARIES, folder)(member, dict(options))
    return name.rpartition(":")[2], _with_options(
        find_plugin(name, "optimiser", OPTIMISERS, folder), options
    )


def _with_options(kind: Any, options: Mapping[str, Any]) -> Optimiser:
    if not (isinstance(kind, type) and issubclass(kind, Optimiser)):
        raise ValueError(
            f"'{getattr(kind, '__name__', kind)}' is not a subclass of optiframe.plugins.Optimiser"
        )
    known = [each.name for each in dataclasses.fields(kind) if each.init]
    types = typing.get_type_hints(kind) if options else {}
    checked, faults = {}, []
    for key, value in options.items():
        if key not in known:
            faults.append(Fault(unknown("option", key, known), place=key))
            continue
        try:
            # As a list's item, since a dataclass or model of the user's takes no configuration.
            in_a_list: Any = GenericAlias(list, types[key])
            adapter = TypeAdapter(in_a_list, config=ConfigDict(arbitrary_types_allowed=True))
            (checked[key],) = adapter.validate_python([value])
        except ValidationError as error:
            faults.append(
                Fault(error.errors()[0]["msg"].replace("Input should", "must"), place=key)
            )
    if faults:
        raise InputError(*faults)
    try:
        return kind(**checked)
    except TypeError as error:
        raise ValueError(str(error)) from None
