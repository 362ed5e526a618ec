"""Reading the files that a problem imports, and declaring the inputs that they bring."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from optiframe.core.errors import InputError
from optiframe.evaluators.bases.repair_metrics import EVERY_QUANTITY
from optiframe.evaluators.fault_tree.imported_data import scale_imported
from optiframe.evaluators.fault_tree.sections import FaultTreeFile, Parts
from optiframe.inputs.sections.schema import keys_of
from optiframe.inputs.sections.source import Source, words_in
from optiframe.inputs.time_units import hours_in
from optiframe.reliability.faulttree.formats import galileo, storm_json
from optiframe.reliability.faulttree.formats.imported import Imported, Numbers
from optiframe.reliability.faulttree.formats.openpsa.reader import read_openpsa

_READERS = {".dft": galileo.read_galileo, ".json": storm_json.read_storm_json}
_DECLARED = {".dft": galileo.declared_parameters, ".json": storm_json.declared_parameters}
_RESERVED = frozenset([*FaultTreeFile.file_keys(), *EVERY_QUANTITY])


def imported(source: Source, file: FaultTreeFile, numbers: Numbers) -> Imported:
    paths = [source.path(name) for name in file.import_]
    for index, path in enumerate(paths):
        if path.suffix.lower() not in (*_READERS, ".xml"):
            cause = f"'{path.name}' is not Galileo (.dft), Storm's JSON (.json) or Open-PSA (.xml)"
            raise source.document.error(("import", index), cause)
    found = _openpsa(source, paths, numbers if file.deviates == "uncertain" else None)
    found.nodes.remarks += [*_on_namesakes(source, found), *_on_members(source, file, found)]
    parts = [_READERS[p.suffix.lower()](p, numbers) for p in paths if p.suffix.lower() in _READERS]
    for part in parts:
        if twice := next((name for name in part.nodes.places if name in found.nodes.places), None):
            first = found.nodes.places[twice]
            cause = f"is defined twice; first in {first.file}, line {first.line}"
            raise InputError(replace(part.nodes.places[twice], cause=cause))
        found.nodes.update(part.nodes)
        found.nodes.tops += part.nodes.tops
        found.varying |= part.varying
    for (key, *names), factor in source.scaled.items():
        scale_imported(found, key, names, factor)
    return found


def _on_namesakes(source: Source, found: Imported) -> Iterator[str]:
    data = source.document.data
    read = words_in([data.get(key) for key in ("events", "choices", "components", "redundancy")])
    for name, unit in found.own_parameters.items():
        if (
            name in found.uncertain
            and name in read
            and unit.endswith(("-1", "fit", "years", "hours"))
        ):
            cause = (
                f"the deviate '{name}' is in {unit}, and this file's expressions do not convert it"
            )
            yield str(source.document.fault(("deviates",), cause))
        for key in ("parameters", "variables", "uncertain") if name not in found.uncertain else ():
            if name in keys_of(data.get(key)):
                cause = "has no effect on the Open-PSA parameter of this name; replace its events"
                yield str(source.document.fault((key, name), cause))


def _on_members(source: Source, file: FaultTreeFile, found: Imported) -> Iterator[str]:
    options = {
        ("choices", choice, label): option
        for choice, named in file.choices.items()
        for label, option in named.items()
    }
    layers: list[tuple[tuple[str, ...], Parts]] = [((), file), *options.items()]
    for place, parts in layers:
        for key, name in ((k, n) for k in ("events", "gates") for n in getattr(parts, k)):
            gate = found.nodes.gates.get(name)
            if gate and f"[{name}]" in gate.inputs:
                cause = (
                    f"replacing '{name}' takes it out of its common-cause group; to keep the "
                    f"common causes, replace only its own failure, '[{name}]'"
                )
                yield str(source.document.fault((*place, key, name), cause))


def _openpsa(source: Source, paths: Sequence[Path], numbers: Numbers | None) -> Imported:
    if not (paths := [path for path in paths if path.suffix.lower() == ".xml"]):
        return Imported()
    units = source.document.data.get("units")
    span = hours_in(str(units.get("mission_time", ""))) if isinstance(units, dict) else None
    if source.settings.get("mission_time") is None:
        span = 1.0  # as the time that is then assumed is in hours
    return read_openpsa(paths, span, numbers, _RESERVED)


def declared_by_imports(source: Source) -> dict[str, dict[str, Any]]:
    """The `parameters` that only an override gives, and the `uncertain` inputs that deviates are.
    The file has not been checked yet, and its faults are left for that."""
    given, data = source.settings.get("import"), source.document.data
    names = given if isinstance(given, list | tuple) else [given]
    paths = [source.path(name) for name in names if isinstance(name, str)]
    own = {name for key in ("parameters", "variables") for name in keys_of(data.get(key))}
    loose = source.overrides.keys() - {*own, *keys_of(data.get("uncertain")), *_RESERVED}
    parameters, uncertain = dict[str, Any](), dict[str, Any]()
    with warnings.catch_warnings(action="ignore"):
        for path in (path for path in paths if loose and path.suffix.lower() in _DECLARED):
            declared = _DECLARED[path.suffix.lower()](path)
            parameters |= {name: source.overrides[name] for name in declared if name in loose}
        if source.settings.get("deviates") == "uncertain":
            with suppress(InputError):
                uncertain = _openpsa(source, paths, {}).uncertain
    for name in sorted(own & uncertain.keys()):
        cause = f"'{name}' is a random deviate, and also a parameter or a variable here"
        raise source.document.error(("deviates",), cause)
    return {"parameters": parameters, "uncertain": uncertain}
