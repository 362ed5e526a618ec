"""The events and gates of Galileo and of Storm's JSON, whose numbers may read parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.expressions import evaluate, parameter_value
from optiframe.inputs.formulas import Expression, parse
from optiframe.reliability.faulttree.formats.imported import Imported, Numbers, Varying
from optiframe.reliability.faulttree.model.dormancies import on_dormancies
from optiframe.reliability.faulttree.model.tree import Event, Gate
from optiframe.reliability.lifetimes import NEVER_FAILS, lifetime_from
from optiframe.reliability.maintenance import Upkeep

_PARAMETERS = {
    "lambda": "rate",
    "prob": "probability",
    "phases": "phases",
    "shape": "shape",
    "rate": "scale",
    "mean": "mu",
    "stddev": "sigma",
}
_ATTRIBUTES = (*_PARAMETERS, "dorm", "repair")
# Attributes of other tools, with the value at which each has no effect.
_UNSUPPORTED = {
    "mu": ("repair rates called mu, not repair", 0),
    "interval": ("inspections", 0),
    "cov": ("coverage factors", 1),
    "res": ("restoration factors", 0),
    "repl": ("replicated events", 1),
}


class Builder:
    """`declared` gives the line of each parameter, and `numbers` its value. Each node is added
    while `defining` it."""

    def __init__(self, path: Path, declared: Mapping[str, int | None], numbers: Numbers) -> None:
        self.found, self._path, self._declared = Imported(), path, declared
        self._numbers, self._place = numbers, Fault("")
        self._faults: list[Fault] = []
        self._spellings: dict[str, str] = {}
        self._unstated: set[str] = set()
        self._missing: set[str] = set()

    @contextmanager
    def defining(self, name: str, line: int | None) -> Iterator[None]:
        self._place = Fault("", self._path, line, name)
        try:
            yield
        except ValueError as error:
            self._faults.append(replace(self._place, cause=str(error)))

    def _add(self, node: Event | Gate) -> None:
        nodes, name = self.found.nodes, self._place.place
        if name in nodes.places:
            raise ValueError(f"is defined twice; first on line {nodes.places[name].line}")
        nodes.define(name, node, self._place)

    def gate(self, gate: Gate, spelling: str = "") -> None:
        self._add(gate)
        self._spellings[self._place.place] = spelling

    def dependency(self, inputs: tuple[str, ...], probability: str) -> None:
        def node(given: dict[str, float]) -> Gate:
            return Gate("pdep", inputs, _probability("pdep", given["pdep"]))

        self._add_numbered({"pdep": probability}, node)

    def event(self, texts: Mapping[str, str]) -> None:
        """By Galileo's attributes."""
        for key in texts.keys() - {*_ATTRIBUTES, *_UNSUPPORTED}:
            raise ValueError(unknown("attribute", key, _ATTRIBUTES))
        self._add_numbered(texts, _event)
        self._unstated.update([] if "dorm" in texts else [self._place.place])

    def _add_numbered(
        self, texts: Mapping[str, str], node: Callable[[dict[str, float]], Event | Gate]
    ) -> None:
        given = {key: self._expression(text) for key, text in texts.items()}
        names = tuple(dict.fromkeys(name for each in given.values() for name in each.names))
        if missing := {name for name in names if name not in self._numbers}:
            self._missing |= missing
            return self._add(Event(NEVER_FAILS))

        def at(values: Numbers) -> Event | Gate:
            known = {name: parameter_value(name, values) for name in names}
            numbers = {key: evaluate(each(known).item(), {}) for key, each in given.items()}
            if "repair" in given and given["repair"].names and not numbers["repair"]:
                raise ValueError("a repair rate that is a parameter must be above 0")
            return node(numbers)

        def law(values: Numbers) -> dict[str, Floats]:
            return {
                _PARAMETERS[key]: given[key](values) for key in given.keys() & {"lambda", "prob"}
            }

        self._add(at(self._numbers))
        if names:
            has_law = all(key in ("lambda", "prob") for key, each in given.items() if each.names)
            self.found.varying[self._place.place] = Varying(names, at, law if has_law else None)
        return None

    def _expression(self, text: str) -> Expression:
        if not self._declared:
            return Expression(evaluate(text, {}))
        return parse(text, self._declared, {}, self._declared)

    def finished(self) -> Imported:
        cause = (
            "this parameter has no value; give one with --param {0}=..., or in a problem's "
            "parameters, variables or uncertain inputs"
        )
        faults = [
            Fault(cause.format(name), self._path, line, name)
            for name, line in self._declared.items()
            if name in self._missing
        ]
        if faults := faults + self._faults:
            raise InputError(*faults)
        if not (nodes := self.found.nodes).places:
            raise InputError(Fault("holds no events or gates", self._path))
        stated = nodes.events.keys() - self._unstated
        nodes.remarks += on_dormancies(nodes, self._spellings, stated, self._unstated, "dorm=0")
        return self.found


def _probability(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value:g}")
    return value


def _event(given: dict[str, float]) -> Event:
    for key, value in given.items():
        if key in _UNSUPPORTED and value != _UNSUPPORTED[key][1]:
            raise ValueError(f"{_UNSUPPORTED[key][0]} ({key}={value:g}) are not supported")
        if value < 0 and key != "mean":
            what = "the rate lambda" if key == "lambda" else key
            raise ValueError(f"{what} must not be negative, not {value:g}")
    repair, phases = given.get("repair", 0.0), given.get("phases", 1.0)
    if repair and "prob" in given:
        raise ValueError("repair has no meaning for a fixed probability; give lambda")
    if phases < 1 or not phases.is_integer():
        raise ValueError(f"phases must be a whole number from 1, not {phases:g}")
    _probability("prob", given.get("prob", 0))
    lifetime = lifetime_from({_PARAMETERS[key]: given[key] for key in given.keys() & _PARAMETERS})
    if not lifetime:
        raise ValueError(
            "give lambda (with phases), prob, shape and rate above 0, or mean and stddev"
        )
    return Event(lifetime, given.get("dorm", 1.0), upkeep=Upkeep(1 / repair) if repair else None)
