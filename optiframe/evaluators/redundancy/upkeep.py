"""How each type of part is maintained, from the table and the file."""

from __future__ import annotations

from typing import Any

from optiframe.core.errors import Fault, InputError
from optiframe.evaluators.bases.upkeep_section import ACTING, OF_A_TEST, Maintenance, UpkeepSection
from optiframe.evaluators.redundancy.catalogue import Parts
from optiframe.evaluators.redundancy.sections import OF_A_GROUP, RedundancyFile, SubsystemSection
from optiframe.evaluators.redundancy.subsystem_trees import SubsystemTrees
from optiframe.inputs.sections.schema import validate
from optiframe.inputs.tables.reader import DataTable
from optiframe.inputs.yaml_file import Document
from optiframe.reliability.faulttree.model.groups import Copies
from optiframe.reliability.faulttree.model.tree import Event

_KEYS = set(UpkeepSection.model_fields)


def names_repair(file: RedundancyFile) -> bool:
    return any(
        each.model_fields_set.intersection(ACTING) for each in (file, *file.subsystems.values())
    )


def idle_keys(file: RedundancyFile, document: Document) -> list[Fault]:
    """Of a problem with no repair and no test."""
    places = {(): file} | {("subsystems", name): each for name, each in file.subsystems.items()}
    return [
        document.fault((*place, key), "needs a repair_time or a test_interval")
        for place, section in places.items()
        for key in sorted(section.model_fields_set.intersection([*_KEYS, *OF_A_GROUP]))
    ]


def maintenance_of(file: RedundancyFile) -> Maintenance:
    return Maintenance(None, file.crews if isinstance(file.crews, dict) else {})


def subsystem_trees(
    name: str, parts: Parts, settings: SubsystemSection, file: RedundancyFile, table: DataTable
) -> SubsystemTrees:
    """A subsystem's entry outranks a row, which outranks the top of the file. Raises InputError."""
    entry = file.subsystems.get(name, SubsystemSection())
    usual, first = (each.model_dump(include=_KEYS, exclude_unset=True) for each in (file, entry))
    group = Copies(
        2,
        settings.needed,
        settings.strategy == "standby",
        settings.dormancy,
        settings.beta,
        settings.beta_detected,
        settings.staggered,
        settings.crews,
        is_repaired=True,
    )
    events = {}
    for kind, lifetime, row, own in zip(
        parts.types, parts.lifetimes, parts.rows, parts.upkeeps, strict=True
    ):
        given = _that_apply(usual | first, own, ages=lifetime.ages) | own
        given |= {key: value for key, value in first.items() if key in given}
        try:
            upkeep = validate(Document(given), UpkeepSection).upkeep(lifetime)
            events[kind] = maintenance_of(file).of(name, Event(lifetime, upkeep=upkeep))
            group.of(events[kind], name)
        except InputError as error:
            raise InputError(
                *(_placed(table, row, f.place, f.cause) for f in error.faults)
            ) from None
        except ValueError as error:
            raise InputError(table.fault(row, None, str(error))) from None
    obstacle = ""
    if settings.switch < 1:
        obstacle = "a switch that can fail has no meaning under repair, or for a mean over time"
    elif not all(each.ages for each in parts.lifetimes):
        obstacle = "standby needs lifetimes under repair, or for a mean over time"
    return SubsystemTrees(
        name, events, group, settings.strategy == "free", obstacle, settings.switch
    )


def _placed(table: DataTable, row: int, key: str, cause: str) -> Fault:
    column = "mttr" if key == "repair_time" and "mttr" in table.cells else key
    return (
        table.fault(row, column, cause)
        if column in table.cells
        else table.fault(row, None, f"{key} {cause}")
    )


def _that_apply(general: dict[str, Any], own: dict[str, float], *, ages: bool) -> dict[str, Any]:
    """What is said of many parts does not hold for one that is not tested or replaced."""
    every = general | own
    idle = {*(() if "test_interval" in every else OF_A_TEST)}
    idle |= {"replacement_cost"} if "replace_at" not in every else set()
    return {key: value for key, value in general.items() if ages and key not in idle}
