"""A problem file, as the builder of its kind receives it."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from inspect import get_annotations
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from optiframe.core.distributions import Distribution, Uniform
from optiframe.core.errors import Fault, InputError, unknown
from optiframe.core.variables import Integer, Variable
from optiframe.inputs.code.loading import load_object
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    Names,
    OneOrMore,
    Section,
    keys_of,
    validate,
)
from optiframe.inputs.sections.uncertain import DistributionSection
from optiframe.inputs.sections.variables import DEPENDENT_RANGE, VariableSection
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
    for a fault tree or a model that is rebuilt for each; a published value takes 32 or 8 times the
    search's."""
    units: dict[str, Label] = {}
    """A unit for each metric or variable, or for `mission_time`. It is a label: only a parts
    table's rates and times are converted to the mission's unit."""
    descriptions: dict[str, Label] = {}
    """What a name means, for the report: that of a variable, a metric or a part. One for `pump`
    also serves `pump.copies`."""
    assumptions: Annotated[list[Label], OneOrMore] = []
    """Sentences for the report."""
    files: Annotated[list[Label], OneOrMore] = []
    """Data files or folders that the model reads, relative to this file, if optiframe does not
    notice them itself. They are hashed, and sent to workers."""
    variables: dict[str, VariableSection] = {}
    """Design variables by name, for expressions wherever a number goes."""
    constraints: Names = []
    """Limits that hold in every study of this problem, such as `votes <= channels`. Either side is
    an expression. A design that breaks one on variables alone is never evaluated."""
    formulas: dict[str, Any] = {}
    """Further metrics by name, each an expression of metrics, variables, parameters and earlier
    formulas."""


#: A kind may give these keys of `ProblemFile` a meaning of its own.
SHARED_KEYS = ("variables", "constraints", "formulas", "descriptions")


@dataclass
class Notes:
    """What parsing found out. Until a kind parses its file, it is taken to own every key."""

    own_keys: set[str] = field(default_factory=lambda: set(SHARED_KEYS))
    variables_read: set[str] = field(default_factory=set)


class StudyWords(NamedTuple):
    """The metrics that a study names, and the names of its own formulas and statistics."""

    named: frozenset[str]
    defined: frozenset[str]


class _Noting(dict[str, Any]):
    """Notes which of its values are read."""

    def __init__(self, values: Mapping[str, Any], read: set[str]) -> None:
        super().__init__(values)
        self._read = read

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return super().__getitem__(name)


#: Keys that say how things fail, and so have no bearing on a cost or a weight.
_FAILURE_KEYS = {"rate", "rates", "mtbf", "probability", "scale", "shape", "lifetime", "weibull"}
_FAILURE_KEYS |= {"mission_time", "beta", "dormancy", "coverage"}
_FAILURE_KEYS |= {"repair_time", "mttr", "detected", "test_coverage", "beta_detected"}
_NOT_READ_BY_KINDS = {"uncertain", "title", "assumptions", "units", "constraints", "formulas"}
_NOT_READ_BY_KINDS |= {"descriptions"}

FileT = TypeVar("FileT", bound=ProblemFile)


@dataclass(frozen=True)
class Source:
    """A problem's file, as the class of its kind receives it.

    A parameter is an entry of `parameters`, an `uncertain` input (which an override pins), or a
    top-level key of the kind, such as `mission_time`.

    Args:
        document: The file's data, with the line of each key.
        overrides: Values in place of its parameters.
        design: The value that expressions read for a declared variable, if not its default.
        also_named: Text outside the file, such as a study's formulas, that may name its inputs.
        study: What the study that it is read for says, if there is one.
        scaled: For the built-in kinds alone. Its contents may change.
    """

    document: Document
    overrides: Mapping[str, Any] = field(default_factory=dict)
    design: Mapping[str, float] = field(default_factory=dict)
    also_named: str = ""
    study: StudyWords | None = None
    scaled: Mapping[tuple[str, ...], float] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes, init=False, repr=False, compare=False)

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
        kinds = [each for each in model.__mro__ if each not in ProblemFile.__mro__]
        self.notes.own_keys = {k for k in SHARED_KEYS for c in kinds if k in get_annotations(c)}
        common = set(ProblemFile.file_keys()) - self.notes.own_keys
        own_keys = [key for key in model.file_keys() if key not in common]
        faults = [
            Fault(unknown("parameter", name, declared + own_keys), place=name)
            for name in self.overrides
            if name not in declared + own_keys
        ]
        # A parameter that a file of version 1 declares may have the name of a later key.
        own_keys = [
            k for k in own_keys if k in data or k not in declared or k not in model.later_keys
        ]
        settings = {name: value for name, value in self.parameters.items() if name in own_keys}
        overridden = {name: value for name, value in self.overrides.items() if name in own_keys}
        merged = replace(self.document, data=data | settings | overridden)
        scalars = {k: v for k, v in merged.data.items() if isinstance(v, int | float)}
        read: set[str] = set()
        if dependent := self._reading_variables():
            raise InputError(*faults, *dependent)
        try:
            numbers = _Noting(self.variable_values | scalars | self.parameters, read)
            parsed = validate(merged, model, numbers, names)
        except InputError as error:
            faults += [self._blamed(fault, overridden) for fault in error.faults]
        self.notes.variables_read |= read.intersection(self.variables) - {*self.numbers}
        if faults:
            raise InputError(*faults)
        return parsed

    def _reading_variables(self) -> list[Fault]:
        """Ranges and distributions are the same for every design."""
        data, faults = self.document.data, []
        names = set(keys_of(data.get("variables"))) - set(self.numbers)
        for owner in keys_of(data.get("variables")):
            given = data["variables"][owner]
            for key in {"real", "integer", "least", "most", "step"}.intersection(keys_of(given)):
                if names & words_in(given[key]):
                    faults.append(self.document.fault(("variables", owner, key), DEPENDENT_RANGE))
        for key in ("uncertain", "samples"):
            for name in sorted(names & words_in(data.get(key))):
                cause = f"cannot depend on the variable '{name}'; multiply an uncertain input by it"
                faults.append(self.document.fault((key,), cause))
        return faults

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Those that the file declares. `parse` reports those that are faulty."""
        given, found = self.document.data.get("variables"), {}
        for name in keys_of(given):
            try:
                section = validate(Document(given[name]), VariableSection, self.numbers)
                found[name] = section.variable()
            except InputError:
                found[name] = Integer(1, 1)  # a stand-in, so that its users are not reported too
        return found

    def refuse_ambiguous_variables(self) -> None:
        """Raises InputError if an expression could not tell a variable from a parameter."""
        numbers = self.numbers
        if twice := [name for name in self.variables if name in numbers]:
            cause = "is also a parameter or an uncertain input"
            raise InputError(*(self.document.fault(("variables", name), cause) for name in twice))

    @property
    def variable_values(self) -> dict[str, Any]:
        """What expressions read for the declared variables."""
        values = {n: each.items(each.default_code[None])[0] for n, each in self.variables.items()}
        return {n: int(v) if isinstance(v, bool) else v for n, v in values.items()} | {
            **self.design
        }

    @property
    def settings(self) -> dict[str, Any]:
        """The file's top-level keys, with any parameters or overrides in their place."""
        data = self.document.data
        return {**data, **{n: v for n, v in self.parameters.items() if n in data}, **self.overrides}

    @property
    def numbers(self) -> dict[str, Any]:
        """What expressions read, other than variables: top-level numbers, and `parameters`."""
        scalars = {k: v for k, v in self.settings.items() if isinstance(v, int | float)}
        return scalars | self.parameters

    @property
    def named_in_formulas(self) -> set[str]:
        """Every word of the formulas and constraints."""
        data = self.document.data
        return words_in([data.get("formulas"), data.get("constraints"), self.also_named])

    @property
    def named_metrics(self) -> set[str]:
        """Whatever the study or a formula may mean as a metric."""
        return self.named_in_formulas.union(self.study.named if self.study else ())

    @property
    def defined_names(self) -> set[str]:
        """Those of the parameters, variables, formulas and statistics."""
        keys = ("parameters", "uncertain", "variables", "formulas")
        own = {name for key in keys for name in keys_of(self.document.data.get(key))}
        return own.union(self.study.defined if self.study else ())

    def _blamed(self, fault: Fault, overridden: Mapping[str, Any]) -> Fault:
        """A bad override is not the file's fault."""
        for name in overridden:
            if fault.place == self.document.fault((name,), "").place:
                return Fault(fault.cause, place=name)
        return fault

    @property
    def parameters(self) -> dict[str, Any]:
        """The declared parameters as overridden, and each uncertain input at its median."""
        values = self._declared() | self._medians
        pinned = keys_of(self.document.data.get("uncertain"))
        return values | {name: value for name, value in self.overrides.items() if name in pinned}

    def _declared(self) -> dict[str, Any]:
        given = self.document.data.get("parameters")
        return {name: self.overrides.get(name, given[name]) for name in keys_of(given)}

    @property
    def uncertain(self) -> dict[str, Distribution]:
        """The uncertain inputs that are not pinned. `parse` reports those that are faulty."""
        return dict(self._uncertain)

    @cached_property
    def _uncertain(self) -> dict[str, Distribution]:
        given = self.document.data.get("uncertain")
        found = {n: self._distribution(given[n]) for n in keys_of(given) if n not in self.overrides}
        factors = ((name, self.scaled.get(("parameters", name))) for name in found)
        return found | {name: found[name].times(factor) for name, factor in factors if factor}

    @cached_property
    def _medians(self) -> dict[str, float]:
        return {name: each.median for name, each in self._uncertain.items()}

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


class DeclaringInputs(ABC):
    """A kind whose other files may bring inputs of their own."""

    @staticmethod
    @abstractmethod
    def declared(source: Source) -> dict[str, dict[str, Any]]:
        """Entries for `parameters` and `uncertain`, where the problem's file has none."""


def words_in(value: Any) -> set[str]:
    """Whatever may be a name in the texts of a part of a file. Keys do not count."""
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return {word for item in items for word in words_in(item)}
    return {value.strip(), *re.findall(r"[\w.]+", value)} if isinstance(value, str) else set()


def _keys_that_use(name: str, value: Any, key: str) -> Iterator[str]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _keys_that_use(name, item, key if key == "rates" else str(inner))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _keys_that_use(name, item, key)
    elif isinstance(value, str) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", value):
        yield key
