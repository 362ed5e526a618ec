"""The fault tree of one architecture, by the paper's equations 3 to 16 (numbered in brackets)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from optiframe.evaluators.bases.upkeep_section import Maintenance
from optiframe.evaluators.d3h2.sections import DetectorSection
from optiframe.evaluators.d3h2.system import Implementation, Subfunction, System
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.lifetimes import NEVER_FAILS
from optiframe.reliability.numerics.traversal import postorder

TOP = "system failure"
DETECTION, RECONFIGURATION, WATCHDOG = "SW_FD", "SW_R", "SW_FD_R"
_IDEAL = "ideal monitoring"


@dataclass(frozen=True)
class Architecture:
    """Each subfunction's implementations and any reconfiguration units, by priority."""

    implementations: Mapping[Subfunction, Sequence[Implementation]]
    reconfiguration: Mapping[Subfunction, Sequence[str]]


class Group(NamedTuple):
    """Subfunctions whose failures make one branch of the tree, and those that host their detection.
    If it has `roots`, their inputs depend on the design, and all that they may use is in it."""

    members: Sequence[Subfunction]
    hosts: Sequence[Subfunction]
    roots: Sequence[Subfunction] = ()


def monitoring_events(system: System) -> dict[str, Event]:
    """The software that all subfunctions share: one detector, and a pair for each priority."""
    monitoring = system.file.monitoring
    if monitoring is None:
        return {}

    def detector(section: DetectorSection) -> Event:
        share = section.false_positive
        return section.event()._replace(modes=(("omission", 1 - share), ("false_positive", share)))

    events = {DETECTION: detector(monitoring.detection), _IDEAL: Event(NEVER_FAILS)}
    for priority in range(1, len(monitoring.reconfiguration.units) + 1):
        events[f"{RECONFIGURATION}_{priority}"] = monitoring.reconfiguration.event()
        events[f"{WATCHDOG}_{priority}"] = detector(monitoring.watchdog or monitoring.detection)
    return events


class FailureLogic:
    def __init__(self, system: System, maintenance: Maintenance) -> None:
        """Raises ValueError."""
        self._system, self._file = system, system.file
        self.events = {name: each.event() for name, each in self._file.resources.items()}
        if self._file.ideal_communication:
            self.events |= dict.fromkeys(self._file.communication, Event(NEVER_FAILS))
        self.events |= monitoring_events(system)
        self.events = {name: maintenance.of(name, each) for name, each in self.events.items()}

    def tree(self, architecture: Architecture) -> FaultTree:
        builder = _Builder(self._system, architecture)
        failures = {each: builder.subfunction(each) for each in self._system.analysed}
        # An input acts only through what uses it, which an open loop may stop doing.
        own = [each for each in failures if each.function in self._system.top]
        used = {
            source
            for each in own
            for i in architecture.implementations[each]
            for source in i.inputs
        }
        top = [failures[each] for each in own if each not in used]
        builder.gate(TOP, "or", top)
        return FaultTree(TOP, self.events, builder.gates)

    def groups(self) -> list[Group]:
        """The system fails when any does, as a subfunction fails with each of its inputs."""
        analysed = self._system.analysed

        def is_plain(each: Subfunction) -> bool:
            return len({(i.loop, i.inputs) for i in (*each.implementations, *each.candidates)}) == 1

        def group(members: Sequence[Subfunction], roots: Sequence[Subfunction] = ()) -> Group:
            return Group(members, [e.destination for e in members if e.destination], roots)

        own = [each for each in analysed if each.function in self._system.top]
        used = {source for each in own for source in each.sources}
        tops = [each for each in own if each not in used]
        sure = postorder(tops, lambda each: each.sources if is_plain(each) else ())
        found = [group([each]) for each in sure if is_plain(each)]
        if roots := [each for each in sure if not is_plain(each)]:
            found.append(group(postorder(roots, lambda each: each.sources), roots))
        return found

    def branch(self, architecture: Architecture, group: Group) -> FaultTree:
        if group.roots:
            whole = self.tree(architecture)
            members = {f"F_{each.name}" for each in group.members}
            causes = [name for name in whole.gates[TOP].inputs if name in members]
            top = Gate("or", tuple(dict.fromkeys([*causes, *(f"F_{e.name}" for e in group.roots)])))
            return FaultTree(TOP, self.events, {**whole.gates, TOP: top})
        builder, (member,) = _Builder(self._system, architecture), group.members
        gate = builder.gates[name := builder.subfunction(member)]
        inputs = {f"F_{source.name}" for source in member.sources}
        builder.gate(name, "or", [each for each in gate.inputs if each not in inputs])
        return FaultTree(name, self.events, builder.gates)


class _Builder:
    def __init__(self, system: System, architecture: Architecture) -> None:
        self.system, self.file, self.architecture = system, system.file, architecture
        self.gates: dict[str, Gate] = {}

    def gate(self, name: str, kind: str, inputs: Iterable[str]) -> str:
        self.gates[name] = Gate(kind, tuple(inputs))
        return name

    def implementations(self, subfunction: Subfunction) -> list[str]:
        """An implementation fails with any of its resources (3)."""
        return [
            self.gate(f"F_{subfunction.name}_{priority}", "or", each.resources)
            for priority, each in enumerate(self.architecture.implementations[subfunction], 1)
        ]

    def subfunction(self, subfunction: Subfunction) -> str:
        name = subfunction.name
        lost = failed = self.implementations(subfunction)
        unresolved = []
        if subfunction in self.architecture.reconfiguration:
            false_alarm = _IDEAL if self.file.ideal_detection else f"{DETECTION}.false_positive"
            lost = [
                self.gate(f"{each} or false positive", "or", [each, false_alarm]) for each in failed
            ]
            detection, reconfiguration = (
                self.detection(subfunction),
                self.reconfiguration(subfunction),
            )
            for i in range(1, len(failed)):  # the last implementation's failure has no remedy (6)
                unresolved += [
                    self.sequence(
                        f"F_R_{name} sequence {i}", lost[: i - 1], reconfiguration, lost[i - 1]
                    ),  # (7)
                    self.sequence(
                        f"F_FD_{name} sequence {i}", failed[: i - 1], detection, failed[i - 1]
                    ),  # (8)
                ]
        everything = lost[0] if len(lost) == 1 else self.gate(f"F_{name} all", "and", lost)  # (5)
        causes = [everything, *unresolved, *self.dependencies(subfunction, failed)]
        return self.gate(f"F_{name}", "or", causes)  # (4), (9)

    def sequence(self, name: str, earlier: Sequence[str], *then: str) -> str:
        """All of `earlier` fail, and then the others in turn."""
        first = [self.gate(f"{name} begins", "and", earlier)] if earlier else []
        return self.gate(name, "pand", [*first, *then])

    def dependencies(self, subfunction: Subfunction, failed: list[str]) -> list[str]:
        """An input's failure counts while an implementation that needs it works (10, 11)."""
        groups: dict[tuple[str, tuple[Subfunction, ...]], list[str]] = {}
        for each, gate in zip(self.architecture.implementations[subfunction], failed, strict=True):
            groups.setdefault((each.loop, each.inputs), []).append(gate)
        if len(groups) == 1:
            # If none works the subfunction has failed anyway, so the condition can go; that
            # keeps the time of the failure, which a NOT would lose.
            return [f"F_{source.name}" for _, inputs in groups for source in inputs]
        found = []
        for index, ((loop, inputs), members) in enumerate(groups.items(), 1):
            if inputs:
                name = f"{subfunction.name} {loop} loop {index}"
                working = self.gate(f"W_{name}", "nand", members)
                starved = self.gate(f"F_{name} inputs", "or", (f"F_{each.name}" for each in inputs))
                found.append(self.gate(f"F_{name} dependency", "and", [working, starved]))
        return found

    def hosts(self, subfunction: Subfunction) -> list[str]:
        assert subfunction.destination
        implementations = self.architecture.implementations[subfunction.destination]
        return [self.system.unit_of(each) or "" for each in implementations]

    def detection(self, subfunction: Subfunction) -> str:
        """Detection runs beside each implementation of the destination in turn (15, 16)."""
        name = f"F_FD_{subfunction.name}"
        if self.file.ideal_detection:
            return self.gate(name, "or", [_IDEAL])
        assert subfunction.destination
        destinations = self.implementations(subfunction.destination)
        stages = []
        for k, unit in enumerate(self.hosts(subfunction)):
            omission = [unit, f"{DETECTION}.omission", *self.file.communication]
            stage = self.gate(f"{name} at {k + 1}", "or", [destinations[k], *omission])
            stages.append(
                self.sequence(f"{stage} in turn", destinations[:k], stage) if k else stage
            )
        return self.gate(name, "or", stages)

    def reconfiguration(self, subfunction: Subfunction) -> str:
        """Each implementation but the last is watched from the next one's unit (12 to 14)."""
        name = f"F_R_{subfunction.name}"
        if self.file.ideal_reconfiguration:
            return self.gate(name, "or", [_IDEAL])
        units = self.architecture.reconfiguration[subfunction]
        home, network = self.hosts(subfunction)[0], self.file.communication
        needs = [
            [unit, f"{RECONFIGURATION}_{j}", *(network if unit != home else ())]
            for j, unit in enumerate(units, 1)
        ]
        if len(units) == 1:
            return self.gate(name, "or", needs[0])
        lost = [
            self.gate(f"{name}_{j}", "or", [*each, f"{WATCHDOG}_{j}.false_positive"])
            for j, each in enumerate(needs, 1)
        ]
        unwatched = [
            self.gate(
                f"F_FD_R_{subfunction.name}_{j}", "or", [unit, f"{WATCHDOG}_{j}.omission", *network]
            )
            for j, unit in enumerate(units[1:], 1)
        ]
        causes = [
            self.gate(f"{name} all", "and", lost),
            self.gate(f"{name} unresolved", "and", unwatched),
        ]
        return self.gate(name, "or", causes)
