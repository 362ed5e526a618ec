"""Finding a kind of problem or an optimiser by the name that a file gives."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from optiframe.core.errors import InputError, unknown
from optiframe.inputs.code.loading import describe_exception, load_object


def find_plugin(name: str, what: str, built_in: Mapping[str, str], folder: Path) -> Any:
    """A built-in, `file.py:Name`, or an entry point in the group `optiframe.<what>s`."""
    if name in built_in:
        return resolve_name(built_in[name])
    if ":" in name:
        return load_object(name, folder)
    installed = entry_points(group=f"optiframe.{what}s")
    if name not in installed.names:
        raise InputError(unknown(what, name, [*built_in, *sorted(installed.names)]))
    try:
        return installed[name].load()
    except Exception as error:
        raise InputError(
            f"the {what} '{name}' cannot be loaded: {describe_exception(error)}"
        ) from None
