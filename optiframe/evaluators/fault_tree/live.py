"""The sections of a file whose numbers are expressions of variables or uncertain inputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

from optiframe.core.errors import InputError
from optiframe.inputs.formulas import Expression, parse
from optiframe.inputs.sections.schema import Section, validate
from optiframe.inputs.sections.source import Source, words_in
from optiframe.inputs.yaml_file import Document, Place

SectionT = TypeVar("SectionT", bound=Section)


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
