"""`kind: fault_tree`: a tree, written or imported, with design choices on top."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from optiframe.core.errors import Fault, InputError, OptiframeWarning, unknown
from optiframe.core.exhibits import Exhibit, Table
from optiframe.core.rounding import sum_of
from optiframe.core.space import Space
from optiframe.core.variables import Choice, Integer, Variable
from optiframe.evaluators.bases.tree_problem import TreeFile, TreeProblem
from optiframe.evaluators.fault_tree.components import Expander
from optiframe.evaluators.fault_tree.sections import ComponentSection, Parts
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    Names,
    NonNegative,
    OneOrMore,
    Probability,
    WithResources,
    in_file_order,
    keys_of,
    name_of,
)
from optiframe.inputs.sections.source import Source
from optiframe.reliability.faulttree.formats.galileo import read_galileo
from optiframe.reliability.faulttree.formats.openpsa import read_openpsa
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.checks import tree_faults
from optiframe.reliability.faulttree.model.copies import Copies, own_nodes, replicate
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import RULES, Event, FaultTree
from optiframe.reliability.lifetimes import NEVER_FAILS
from optiframe.reliability.numerics.cache import SizedCache

_OPENPSA_HOURS = 8760.0  # what SCRAM assumes
_MOST_COPIES = 250


class OptionSection(Parts, WithResources):
    pass


class CopiesSection(WithResources):
    """Resources are for each copy; so are those of the choice named by `grade`."""

    copies: Annotated[list[Count], OneOrMore, Field(min_length=1, max_length=2)]
    """How many copies, or `[least, most]`, for the variable `<name>.copies`. At most 250."""
    needed: Count = 1
    """How many copies must work: the k of k-out-of-n."""
    mode: Annotated[list[Literal["active", "standby"]], OneOrMore, Field(min_length=1)] = ["active"]
    """`active` or `standby`, or both for the variable `<name>.mode`."""
    dormancy: NonNegative | None = None
    """How fast a copy in standby ages, from 0 (cold) to 1 (hot). By default an event's own if that
    is not 1, and otherwise 0."""
    beta: Probability = 0.0
    """The beta factor: the share of failures that strike all copies at once."""
    grade: Annotated[Label, name_of("choice")] | None = None
    """A choice whose resources are paid for each copy."""

    @model_validator(mode="after")
    def _has_enough(self) -> Self:
        if not self.needed <= self.copies[0] <= self.copies[-1] <= _MOST_COPIES:
            raise ValueError(
                f"copies must run upwards from at least 'needed' to at most {_MOST_COPIES}"
            )
        return self

    def chosen(self, count: int, mode: str) -> Copies:
        return Copies(count, self.needed, mode == "standby", self.dormancy, self.beta)


class FaultTreeFile(TreeFile, Parts):
    import_: Names = Field([], alias="import")
    """A Galileo file (.dft), or Open-PSA files (.xml), relative to this file. The other keys add to
    them."""
    top: Label | None = None
    """The top event. By default the imported one, or the only gate that no other uses."""
    components: dict[str, ComponentSection] = {}
    """Reusable failure logic by name, for `instances`."""
    choices: dict[str, Annotated[dict[str, OptionSection], Field(min_length=1)]] = {}
    """Design variables by name, each with its named options; the first is the default. An option
    replaces or adds events and gates by name, and its further keys are resources such as `cost`."""
    redundancy: dict[str, CopiesSection] = {}
    """By the name of an event or gate, the copies that replace it."""


class FaultTreeProblem(TreeProblem):
    schema = FaultTreeFile

    def __init__(self, source: Source) -> None:
        file = source.parse(FaultTreeFile, choice=keys_of(source.document.data.get("choices")))
        self._document, self._choices, self._redundancy = (
            source.document,
            file.choices,
            file.redundancy,
        )
        expander = Expander(source.document, file.components)
        self._base = _imported(source, file.import_)
        self._base.update(expander.expand(file, ()))
        self._base.tops = [file.top] if file.top is not None else self._only_top()
        self._options = {
            (choice, label): expander.expand(option, ("choices", choice, label))
            for choice, options in file.choices.items()
            for label, option in options.items()
        }
        priced = [
            *(o for each in file.choices.values() for o in each.values()),
            *file.redundancy.values(),
        ]
        super().__init__(source, file, list(dict.fromkeys(r for p in priced for r in p.resources)))
        self.space = Space(self._variables())
        self._checked: SizedCache[list[Fault]] = SizedCache(capacity=2**26)
        self._check(expander.faults, file)
        if file.mission_time is None:
            self.mission_time = self._unstated_time(file.import_)

    def _only_top(self) -> list[str]:
        gates = self._base.gates
        used = {name for gate in gates.values() for name in gate.inputs}
        unused = [
            name for name, gate in gates.items() if name not in used and gate.kind not in RULES
        ]
        tops = self._base.tops or unused
        if len(tops) != 1:
            which = f"; it could be {', '.join(tops[:8])}" if tops else ""
            raise self._document.error(("top",), f"name the top event{which}")
        return tops

    def _variables(self) -> dict[str, Variable]:
        variables: dict[str, Variable] = {
            name: Choice(list(options)) for name, options in self._choices.items()
        }
        for name, group in self._redundancy.items():
            variables[f"{name}.copies"] = Integer(group.copies[0], group.copies[-1])
            if len(set(group.mode)) > 1:
                spare = list(range(max(group.needed + 1, group.copies[0]), group.copies[-1] + 1))
                modes = list(dict.fromkeys(group.mode))
                variables[f"{name}.mode"] = Choice(modes, when={f"{name}.copies": spare})
        return variables

    def _check(self, faults: list[Fault], file: FaultTreeFile) -> None:
        """Check the default tree, and each option in it. Mixtures are checked as they come."""
        default = self.space.designs({}).rows()[0]
        found = self._chosen(default)
        faults += self._faults(found)
        everything = self._base.copy()
        for option in self._options.values():
            everything.update(option)
        for (choice, label), option in self._options.items():
            if option.gates and label != default[choice]:
                varied = self._chosen(default | {choice: label})
                elsewhere = [o for (c, _), o in self._options.items() if c != choice]
                for name in (n for o in elsewhere for n in o.places if n not in varied.places):
                    varied.events[name] = Event(NEVER_FAILS)
                faults += self._faults(varied)
        faults += self._unused_replacements(everything)
        for name, group in file.redundancy.items():
            try:
                if name not in found.places:
                    raise ValueError(unknown("event or gate", name, found.places))
                if not faults:
                    is_standby = "standby" in group.mode
                    replicate(
                        found.copy(), name, Copies(2, 1, is_standby, group.dormancy, group.beta)
                    )
            except ValueError as error:
                faults.append(self._document.fault(("redundancy", name), str(error)))
        if faults:
            raise InputError(*in_file_order(faults))
        for name in relevance.never_woken(found.tree()):
            cause = "lies inside one of its own spares, so, as in Storm, they stay dormant"
            everything.remarks.append(str(replace(found.places[name], cause=cause)))
        self.assumptions = list(dict.fromkeys([*everything.remarks, *self._on_copies(default)]))
        for remark in self.assumptions:
            warnings.warn(remark, OptiframeWarning, stacklevel=2)
        self._ages = any(
            event.lifetime.ages
            for part in (self._base, *self._options.values())
            for event in part.events.values()
        )

    def _on_copies(self, default: Mapping[str, Any]) -> list[str]:
        """Remarks on the entries, with a spare copy wherever one is allowed, under each option."""
        if self._base.gates.keys().isdisjoint(self._redundancy):
            return []
        design = dict(default)
        for name, group in self._redundancy.items():
            design[f"{name}.copies"] = min(group.needed + 1, group.copies[-1])
            design[f"{name}.mode"] = "standby" if "standby" in group.mode else "active"
        remarks = []
        for option in [{}, *({choice: label} for choice, label in self._options)]:
            with suppress(ValueError):  # such a design fails when it is evaluated
                remarks += self._with_copies(self._chosen(design | option), design).remarks
        return remarks

    def _unused_replacements(self, everything: Definitions) -> list[Fault]:
        """An option's misspelt name would otherwise add an idle event, and replace nothing."""
        parts = [self._base, *self._options.values()]
        used = {name for part in parts for gate in part.gates.values() for name in gate.inputs}
        used |= {name.rpartition(".")[0] for name in used} | {*self._base.places, *everything.tops}
        return [
            replace(
                option.places[name], cause=f"nothing uses it: {unknown('event', name, used - {''})}"
            )
            for (choice, label), option in self._options.items()
            for name in self._choices[choice][label].events
            if name not in used
        ]

    def _faults(self, found: Definitions) -> list[Fault]:
        top = self._document.fault(("top",), "")
        return [
            replace(found.places.get(node or "", top), cause=cause)
            for node, cause in tree_faults(found.tree())
        ]

    def _unstated_time(self, imports: list[str]) -> float:
        if not self._ages:
            return 0.0
        if imports and all(name.lower().endswith(".xml") for name in imports):
            remark = f"no mission_time is given, so it is {_OPENPSA_HOURS:g}, as in SCRAM"
            warnings.warn(remark, OptiframeWarning, stacklevel=2)
            return _OPENPSA_HOURS
        cause = "is required; give it in the file, or with --param mission_time=T"
        raise self._document.error(("mission_time",), cause)

    def _chosen(self, design: Mapping[str, Any]) -> Definitions:
        found = self._base.copy()
        for choice in self._choices:
            found.update(self._options[choice, design[choice]])
        return found

    def tree(self, design: Mapping[str, Any]) -> FaultTree:
        found = self._chosen(design)
        shape = (tuple(found.gates.items()), tuple((n, e.modes) for n, e in found.events.items()))
        if faults := self._checked.get(
            shape, lambda: self._faults(found), lambda _: 200 * len(found.places)
        ):
            raise ValueError(f"these options do not fit together: {faults[0]}")
        return self._with_copies(found, design).tree()

    def _with_copies(self, found: Definitions, design: Mapping[str, Any]) -> Definitions:
        for name in self._innermost_first(found):
            group = self._redundancy[name]
            mode = design.get(f"{name}.mode") or group.mode[0]
            replicate(found, name, group.chosen(design[f"{name}.copies"], mode))
        return found

    def _innermost_first(self, found: Definitions) -> list[str]:
        if len(self._redundancy) < 2:
            return list(self._redundancy)
        return [name for name in found.tree().below(self._redundancy) if name in self._redundancy]

    def _units(self, design: Mapping[str, Any]) -> dict[str, int]:
        """How many of each copied part there are, with those inside other copied parts."""
        units = {name: design[f"{name}.copies"] for name in self._redundancy}
        if len(units) > 1:
            found = self._chosen(design)
            for outer in units:
                if outer in found.gates:
                    for inner in units.keys() & own_nodes(found, outer).keys() - {outer}:
                        units[inner] *= design[f"{outer}.copies"]
        return units

    def resources(self, design: Mapping[str, Any]) -> dict[str, float]:
        counts: dict[str, int] = defaultdict(int)
        amounts: dict[str, list[float]] = defaultdict(list)
        for name, units in self._units(design).items():
            group = self._redundancy[name]
            counts[group.grade or ""] += units
            for resource, amount in group.resources.items():
                amounts[resource].append(amount * units)
        for choice, options in self._choices.items():
            for resource, amount in options[design[choice]].resources.items():
                amounts[resource].append(amount * counts.get(choice, 1))
        return {resource: sum_of(parts) for resource, parts in amounts.items()}

    def summary(self) -> list[Exhibit]:
        tree = self.tree(self.space.designs({}).rows()[0])
        row = [tree.top, len(tree.events), len(tree.gates), self.mission_time]
        return [Table("The default tree", ["top", "events", "gates", "mission time"], [row])]


def _imported(source: Source, names: list[str]) -> Definitions:
    paths = [source.path(name) for name in names]
    for index, path in enumerate(paths):
        if path.suffix.lower() not in (".dft", ".xml"):
            cause = f"'{path.name}' is neither Galileo (.dft) nor Open-PSA (.xml)"
            raise source.document.error(("import", index), cause)
    openpsa = [path for path in paths if path.suffix.lower() == ".xml"]
    parts = [read_galileo(path) for path in paths if path not in openpsa]
    parts += [read_openpsa(openpsa)] if openpsa else []
    found = Definitions(tops=[top for part in parts for top in part.tops])
    for part in parts:
        if twice := next((name for name in part.places if name in found.places), None):
            first = found.places[twice]
            cause = f"is defined twice; first in {first.file}, line {first.line}"
            raise InputError(replace(part.places[twice], cause=cause))
        found.update(part)
    return found
