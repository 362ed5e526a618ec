"""The sections of a file whose numbers are expressions of variables or uncertain inputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from cachetools import LRUCache

from optiframe.core.errors import InputError
from optiframe.evaluators.fault_tree.sections import EventSection, GateSection
from optiframe.inputs.formulas import Expression, parse
from optiframe.inputs.sections.schema import Section, validate
from optiframe.inputs.sections.source import Source, words_in
from optiframe.inputs.yaml_file import Document, Place
from optiframe.reliability.faulttree.exact.batches import Lifetimes
from optiframe.reliability.faulttree.formats.imported import Varying
from optiframe.reliability.faulttree.model.tree import Event, Gate

SectionT = TypeVar("SectionT", bound=Section)
_LAW_KEYS = ("rate", "mtbf", "probability", "weibull")


class Inputs:
    """`names` vary from row to row. `numbers` are what expressions read by default."""

    def __init__(self, source: Source, names: Collection[str]) -> None:
        self.document, self.names = source.document, frozenset(names)
        self.variables = frozenset(source.variables)
        self.numbers = source.variable_values | source.numbers
        self._constants = {n: each for n, each in self.numbers.items() if n not in self.names}
        self._settings = source.settings

    def raw(self, place: Place) -> Any:
        value: Any = self._settings
        for step in place:
            value = value.get(step) if isinstance(value, dict) else None
        return value

    def read_by(self, value: Any) -> tuple[str, ...]:
        return tuple(sorted(self.names & words_in(value))) if self.names else ()

    def expression(self, value: Any) -> Expression:
        constants = {
            word: self._constants[word] for word in words_in(value) & self._constants.keys()
        }
        return parse(value, self.names, constants, self.read_by(value))

    def live(
        self, place: Place, model: type[SectionT], keys: Collection[str] | None = None
    ) -> Live[SectionT] | None:
        """None unless the section there reads an input, under one of `keys` if they are given."""
        if not self.names or not isinstance(raw := self.raw(place), dict):
            return None
        names = self.read_by([each for key, each in raw.items() if keys is None or key in keys])
        return Live(self, place, model, names) if names else None


class Live(Generic[SectionT]):
    def __init__(
        self, inputs: Inputs, place: Place, model: type[SectionT], names: tuple[str, ...]
    ) -> None:
        self._inputs, self._place, self._model, self.names = inputs, place, model, names
        self.raw: dict[str, Any] = inputs.raw(place)
        self._found: LRUCache[tuple[float, ...], SectionT] = LRUCache(64)
        self._expressions: dict[str, Expression] = {}

    @cached_property
    def _numbers(self) -> dict[str, Any]:
        numbers = self._inputs.numbers
        return {word: numbers[word] for word in words_in(self.raw) & numbers.keys()}

    def expression(self, value: Any) -> Expression:
        if (text := repr(value)) not in self._expressions:
            self._expressions[text] = self._inputs.expression(value)
        return self._expressions[text]

    def reads(self, *keys: str) -> tuple[str, ...]:
        return self._inputs.read_by([self.raw.get(key) for key in keys])

    def at(self, values: Mapping[str, Any]) -> SectionT:
        """An input that is left out, or None, takes its default. Raises ValueError."""
        given = {name: float(values[name]) for name in self.names if values.get(name) is not None}
        key = tuple(given.get(name, self._numbers[name]) for name in self.names)
        if key not in self._found:
            document = Document(self.raw, root=(*self._inputs.document.root, *self._place))
            try:
                self._found[key] = validate(document, self._model, self._numbers | given)
            except InputError as error:
                raise ValueError(str(error.faults[0])) from None
        return self._found[key]

    def node(self, values: Mapping[str, Any], wired: Gate | None) -> Event | Gate:
        """For an event, or for the gate whose inputs are as `wired`."""
        if isinstance(section := self.at(values), EventSection):
            return section.event()
        assert wired and isinstance(section, GateSection)
        return wired._replace(value=section.gate().value)

    def has_laws(self, *, is_alone: bool) -> bool:
        """Whether inputs set only its lifetime, so that `laws` can serve many rows at once."""
        others = [key for key in self.raw if key not in _LAW_KEYS]
        return any(self.raw.get(key) is not None for key in _LAW_KEYS) and not self.reads(*others)

    def laws(self, numbers: Mapping[str, Any], count: int, time: float) -> Lifetimes:
        raw = {key: each for key, each in self.raw.items() if key in _LAW_KEYS and each is not None}
        texts = raw.get("weibull", raw).items()
        arrays = {key: self.expression(text)(numbers) + np.zeros(count) for key, text in texts}
        section = self.at({})
        assert isinstance(section, EventSection)
        return Lifetimes(arrays, section.phases)


class LiveImport:
    """An imported node, with the methods of a `Live` one."""

    def __init__(self, inputs: Inputs, varying: Varying, usual: Event | Gate) -> None:
        self._varying, self._usual = varying, usual
        self.names = tuple(name for name in varying.names if name in inputs.names)
        self._numbers = {name: inputs.numbers[name] for name in varying.names}

    def reads(self, *keys: str) -> tuple[str, ...]:
        return () if self._varying.law else self.names

    def node(self, values: Mapping[str, Any], wired: Gate | None) -> Event | Gate:
        given = {name: values[name] for name in self.names if values.get(name) is not None}
        return self._varying.at(self._numbers | given)

    def has_laws(self, *, is_alone: bool) -> bool:
        """An event that `is_alone` in its part needs only its probability at the mission time."""
        return bool(self._varying.law or (is_alone and self._varying.chances))

    def laws(self, numbers: Mapping[str, Any], count: int, time: float) -> Lifetimes:
        varying, numbers, phases = self._varying, {**self._numbers, **numbers}, 1
        if varying.law:
            given = varying.law(numbers)
        else:
            assert varying.chances
            given = {"probability": varying.chances(numbers, time)}
        if "rate" in given and isinstance(self._usual, Event):
            phases = getattr(self._usual.lifetime, "phases", 1)
        return Lifetimes({key: each + np.zeros(count) for key, each in given.items()}, phases)


LiveNode = Live[Any] | LiveImport
