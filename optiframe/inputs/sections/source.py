"""A problem file, as the builder of its kind receives it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from optiframe.core.distributions import Distribution, Uniform
from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.code.loading import load_object
from optiframe.inputs.sections.schema import Count, Label, OneOrMore, Section, keys_of, validate
from optiframe.inputs.sections.uncertain import DistributionSection
from optiframe.inputs.yaml_file import Document


class SamplesSection(Section):
    """How many samples of the uncertain inputs a design gets. A bare number is for the search."""

    search: Count | None = None
    """How many for each design in a search."""
    final: Count | None = None
    """How many for each value that is published, and for `evaluate`."""

    shorthands = ("number", "string")

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"search": value}


class ProblemFile(Section):
    """The keys that every kind of problem has. A kind adds its own as pydantic fields."""

    kind: Label
    """The kind of problem: a built-in one, `file.py:Name`, or an installed plugin. With `function`
    it may be left out."""
    title: Label = ""
    """The report's title, unless the study gives one."""
    parameters: dict[str, Any] = {}
    """Named values for expressions and for the model. A study or `--param` may override them."""
    uncertain: dict[str, DistributionSection] = {}
    """A distribution for each uncertain input, by name. They are independent, and are used as
    parameters are."""
    samples: SamplesSection = SamplesSection()
    """How many samples of the uncertain inputs a design gets. A search takes 256 by default, or 64
    where the model is rebuilt for each; a published value takes 32 or 8 times the search's."""
    units: dict[str, Label] = {}
    """A unit for each metric or variable, or for `mission_time`. It is a label: only a parts
    table's rates and times are converted to the mission's unit."""
    assumptions: Annotated[list[Label], OneOrMore] = []
    """Sentences for the report."""
    files: Annotated[list[Label], OneOrMore] = []
    """Data files or folders that the model reads, relative to this file, if optiframe does not
    notice them itself. They are hashed, and sent to workers."""


#: Keys that say how things fail, and so have no bearing on a cost or a weight.
_FAILURE_KEYS = {"rate", "rates", "mtbf", "probability", "scale", "shape", "lifetime", "weibull"}
_FAILURE_KEYS |= {"mission_time", "beta", "dormancy", "coverage"}
_NOT_READ_BY_KINDS = {"uncertain", "title", "assumptions", "units"}

FileT = TypeVar("FileT", bound=ProblemFile)


@dataclass(frozen=True)
class Source:
    """A problem's file, as the class of its kind receives it.

    A parameter is an entry of `parameters`, an `uncertain` input (which an override pins), or a
    top-level key of the kind, such as `mission_time`.

    Args:
        document: The file's data, with the line of each key.
        overrides: Values in place of its parameters.
    """

    document: Document
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def parse(self, model: type[FileT], **names: Collection[str]) -> FileT:
        """Check the file, with its overrides.

        Args:
            model: The kind's subclass of `ProblemFile`.
            names: For each sort of name that a field refers to, those that exist.

        Returns:
            The file as a `model`.

        Raises:
            InputError: The file or an override is faulty. It lists every fault, with its line.
        """
        data = self.document.data
        declared = keys_of(data.get("parameters")) + keys_of(data.get("uncertain"))
        own_keys = [key for key in model.file_keys() if key not in ProblemFile.file_keys()]
        faults = [
            Fault(unknown("parameter", name, declared + own_keys), place=name)
            for name in self.overrides
            if name not in declared + own_keys
        ]
        settings = {name: value for name, value in self.parameters.items() if name in own_keys}
        overridden = {name: value for name, value in self.overrides.items() if name in own_keys}
        merged = replace(self.document, data=data | settings | overridden)
        scalars = {k: v for k, v in merged.data.items() if isinstance(v, int | float)}
        try:
            parsed = validate(merged, model, scalars | self.parameters, names)
        except InputError as error:
            faults += [self._blamed(fault, overridden) for fault in error.faults]
        if faults:
            raise InputError(*faults)
        return parsed

    def _blamed(self, fault: Fault, overridden: Mapping[str, Any]) -> Fault:
        """A bad override is not the file's fault."""
        for name in overridden:
            if fault.place == self.document.fault((name,), "").place:
                return Fault(fault.cause, place=name)
        return fault

    @property
    def parameters(self) -> dict[str, Any]:
        """The declared parameters as overridden, and each uncertain input at its median."""
        values = self._declared()
        values |= {name: each.median for name, each in self.uncertain.items()}
        pinned = keys_of(self.document.data.get("uncertain"))
        return values | {name: value for name, value in self.overrides.items() if name in pinned}

    def _declared(self) -> dict[str, Any]:
        given = self.document.data.get("parameters")
        return {name: self.overrides.get(name, given[name]) for name in keys_of(given)}

    @property
    def uncertain(self) -> dict[str, Distribution]:
        """The uncertain inputs that are not pinned. `parse` reports those that are faulty."""
        given = self.document.data.get("uncertain")
        found = {}
        for name in keys_of(given):
            if name not in self.overrides:
                found[name] = self._distribution(given[name])
        return found

    def _distribution(self, value: Any) -> Distribution:
        try:
            return validate(Document(value), DistributionSection, self._declared()).distribution()
        except InputError:
            return Uniform(1, 1)  # a stand-in, so that what uses it is not reported as well

    def resource_dependence(self, resources: Iterable[str]) -> dict[str, bool]:
        """`Problem.dependence` for `resources`: False for each, if uncertain inputs only say how
        parts fail."""
        data = {k: v for k, v in self.document.data.items() if k not in _NOT_READ_BY_KINDS}
        names = set(self.uncertain)
        keys = {
            key for name in names for key in _keys_that_use(name, data | dict(self.overrides), "")
        }
        keys |= names & set(data)
        is_passed_on = any(any(_keys_that_use(n, data.get("parameters"), "_")) for n in names)
        if is_passed_on or not keys <= _FAILURE_KEYS:
            return {}
        return {name: False for name in resources if name not in keys}

    def pinned(self, values: Mapping[str, Any]) -> Source:
        """This source, with `values` as further overrides."""
        return replace(self, overrides={**self.overrides, **values})

    def path(self, name: str) -> Path:
        """The path of the file `name`, relative to the problem's own."""
        return self.document.folder / name.replace("\\", "/")

    def load(self, key: str, reference: Any) -> Any:
        """The Python object that the file names. Its module is run.

        Args:
            key: The key that names it, for messages.
            reference: `file.py:name`. Anything but text is returned as it is.

        Raises:
            InputError: It cannot be loaded.
        """
        if not isinstance(reference, str):
            return reference
        try:
            return load_object(reference, self.document.folder)
        except InputError as error:
            raise InputError(*self.document.placed(error, key)) from None


def _keys_that_use(name: str, value: Any, key: str) -> Iterator[str]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _keys_that_use(name, item, key if key == "rates" else str(inner))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _keys_that_use(name, item, key)
    elif isinstance(value, str) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", value):
        yield key
