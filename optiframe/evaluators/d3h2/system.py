"""The functional model: main functions, their subfunctions, and the implementations of those."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from optiframe.core.errors import Fault, unknown
from optiframe.evaluators.d3h2.sections import D3H2File, ImplementationSection, SubfunctionSection
from optiframe.inputs.yaml_file import Document, Place
from optiframe.reliability.numerics.traversal import Cycle, postorder


@dataclass(frozen=True)
class Implementation:
    """`number` counts the file's own implementations from 1; a redundancy has none."""

    name: str
    resources: tuple[str, ...]
    inputs: tuple[Subfunction, ...]
    loop: str = "closed"
    degradation: float = 0.0
    number: int | None = None


@dataclass(eq=False)
class Subfunction:
    """`name` is short where no other analysed subfunction has it, and otherwise `full_name`."""

    function: str
    own_name: str
    location: str
    section: SubfunctionSection
    name: str = ""
    implementations: list[Implementation] = field(default_factory=list)
    #: The redundancies that a design may add, in order of priority.
    candidates: list[Implementation] = field(default_factory=list)
    #: The subfunction on whose unit this one's fault detection runs.
    destination: Subfunction | None = None

    @property
    def full_name(self) -> str:
        return f"{self.function}.{self.own_name}"

    @property
    def place(self) -> Place:
        return ("functions", self.function, "subfunctions", self.own_name)

    @property
    def sources(self) -> list[Subfunction]:
        return [s for each in (*self.implementations, *self.candidates) for s in each.inputs]

    @property
    def may_be_monitored(self) -> bool:
        return not self.section.masking and len(self.implementations) + len(self.candidates) > 1


class System:
    """Faults gather in `faults`, to be reported together."""

    def __init__(self, file: D3H2File, document: Document) -> None:
        self.file, self.document = file, document
        self.faults: list[Fault] = []
        self.subfunctions = {
            f"{function}.{name}": Subfunction(function, name, each.location, section)
            for function, each in file.functions.items()
            for name, section in each.subfunctions.items()
        }
        self.top = file.top or list(file.functions)
        number = 0
        for subfunction in self.subfunctions.values():
            section = subfunction.section
            for index, given in enumerate(section.implementations or [None], 1):
                number += 1
                subfunction.implementations.append(
                    Implementation(
                        str(index),
                        tuple(given.needs if given else section.needs),
                        self.inputs_of(subfunction, given),
                        given.loop if given else "closed",
                        number=number,
                    )
                )
        self.analysed: list[Subfunction] = []

    def fault(self, subfunction: Subfunction, cause: str, *steps: str) -> None:
        self.faults.append(self.document.fault((*subfunction.place, *steps), cause))

    def inputs_of(
        self, subfunction: Subfunction, given: ImplementationSection | None
    ) -> tuple[Subfunction, ...]:
        """An open-loop implementation has no inputs unless it lists some."""
        names = subfunction.section.inputs
        if given and (given.inputs is not None or given.loop == "open"):
            names = given.inputs or []
        return tuple(self._resolve(subfunction, names, "inputs"))

    def _resolve(self, user: Subfunction, names: Iterable[str], key: str) -> Iterator[Subfunction]:
        for name in names:
            if found := self.subfunctions.get(f"{user.function}.{name}") or self.subfunctions.get(
                name
            ):
                yield found
            else:
                own = self.file.functions[user.function].subfunctions
                self.fault(user, unknown("subfunction", name, [*own, *self.subfunctions]), key)

    def unit_of(self, implementation: Implementation) -> str | None:
        return next((r for r in implementation.resources if self.file.resources[r].unit), None)

    def complete(self) -> None:
        """Once the candidates are known: find what is analysed, and where each is monitored."""
        roots = [each for each in self.subfunctions.values() if each.function in self.top]
        try:
            reached = set(postorder(roots, lambda each: each.sources, acyclic=True))
        except Cycle as cycle:
            path = [each for each in cycle.path if isinstance(each, Subfunction)]
            names = " -> ".join(each.own_name for each in path)
            self.fault(path[0], f"the inputs form a cycle: {names}", "inputs")
            return
        self.analysed = [each for each in self.subfunctions.values() if each in reached]
        uses = Counter(each.own_name for each in self.analysed)
        for each in self.subfunctions.values():
            each.name = (
                each.own_name if each in reached and uses[each.own_name] == 1 else each.full_name
            )
        for each in self.analysed:
            if each.may_be_monitored:
                self._place_detection(each)

    def _place_detection(self, subfunction: Subfunction) -> None:
        """Detection runs where the result is used; for an output, where its command comes from."""
        if self.file.monitoring is None:
            cause = (
                "has redundancy to manage, so the file needs 'monitoring' (or set masking: true)"
            )
            self.fault(subfunction, cause)
        if named := subfunction.section.destination:
            choices = list(self._resolve(subfunction, [named], "destination"))
        else:
            users = [each for each in self.analysed if subfunction in each.sources]
            choices = users or subfunction.sources or [subfunction]
        if not choices:
            return
        subfunction.destination = destination = choices[0]
        if destination not in self.analysed:
            self.fault(subfunction, f"'{named}' is not part of the top function", "destination")
        if not all(map(self.unit_of, destination.implementations + destination.candidates)):
            cause = (
                f"detects the faults of {subfunction.name}, so each of its implementations needs a "
                "resource marked unit: true"
            )
            self.fault(destination, cause)
