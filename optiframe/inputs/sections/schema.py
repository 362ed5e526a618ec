"""Checking a document against a pydantic model, with every fault placed on its line."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.core.variables import label
from optiframe.inputs.expressions import evaluate
from optiframe.inputs.yaml_file import Document


@dataclass
class _Validation:
    parameters: Mapping[str, Any]
    names: Mapping[str, Collection[str]]
    keys_beside: dict[str, list[str]] = field(default_factory=dict)


class Section(BaseModel):
    """A mapping in a file. Unknown keys are faults, and a key left empty takes its default."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    #: The JSON types that `longhand` accepts, for the published schemas.
    shorthands: ClassVar[tuple[str, ...]] = ()
    #: Keys that version 1 lacked, so that its files may use those words for something else.
    later_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def file_keys(cls) -> list[str]:
        """The keys, as a file writes them."""
        return [each.alias or name for name, each in cls.model_fields.items()]

    @classmethod
    def longhand(cls, value: Any) -> Any:
        """The mapping that `value` stands for, if it is a shorthand."""
        return value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler.resolve_ref_schema(handler(core_schema))
        schema["type"] = ["object", "null", *cls.shorthands]
        return schema

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, value: Any, info: ValidationInfo) -> Any:
        value = cls.longhand({} if value is None else value)
        if not isinstance(value, dict):
            return value
        keys = cls.file_keys()
        if info.context:
            info.context.keys_beside.update({key: keys for key in value if key not in keys})
        return {key: item for key, item in value.items() if item is not None or key not in keys}


def spelt(*spellings: str, **options: Any) -> Any:
    """A field that is also accepted under other spellings."""
    return Field(validation_alias=AliasChoices(*spellings), **options)


def _number(value: Any, info: ValidationInfo) -> float:
    return evaluate(value, info.context.parameters if info.context else {})


def _whole(value: Any, info: ValidationInfo) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    result = _number(value, info)
    if not result.is_integer():
        raise ValueError(f"must be a whole number, not {label(value)}")
    return int(result)


def _switch(value: Any, info: ValidationInfo) -> Any:
    """True or false, or a variable or parameter that is."""
    known = info.context.parameters if info.context else {}
    return known[value] if isinstance(value, str) and value in known else value


def _label(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError("must be a name, not a list or a mapping")
    return label(value)


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _within(holds: Callable[[float], bool], rule: str) -> AfterValidator:
    def check(value: float) -> float:
        if not holds(value):
            raise ValueError(f"{rule}, not {value:g}")
        return value

    return AfterValidator(check)


def name_of(what: str) -> AfterValidator:
    """Checks a label against the `names[what]` given to `validate`."""

    def check(name: str, info: ValidationInfo) -> str:
        known = info.context.names.get(what) if info.context else None
        if known is not None and name not in known:
            raise ValueError(unknown(what, name, known))
        return name

    return AfterValidator(check)


Number = Annotated[
    float, BeforeValidator(_number, json_schema_input_type=float | str | list[Any] | dict)
]
Whole = Annotated[int, BeforeValidator(_whole, json_schema_input_type=float | str)]
NonNegative = Annotated[Number, _within(lambda x: x >= 0, "must not be negative")]
Positive = Annotated[Number, _within(lambda x: x > 0, "must be above 0")]
Probability = Annotated[Number, _within(lambda x: 0 <= x <= 1, "must be from 0 to 1")]
Natural = Annotated[Whole, _within(lambda x: x >= 0, "must not be negative")]
Count = Annotated[Whole, _within(lambda x: x >= 1, "must be at least 1")]
Label = Annotated[str, BeforeValidator(_label, json_schema_input_type=str | float | bool)]
Switch = Annotated[bool, BeforeValidator(_switch, json_schema_input_type=bool | str)]
#: Lets a list of one be written without brackets.
OneOrMore = BeforeValidator(_as_list, json_schema_input_type=list[Any] | str | float | dict)
Names = Annotated[list[Label], OneOrMore]


class WithResources(Section):
    """A section whose further keys are amounts of resources, such as `cost` and `weight`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        for key, item in value.items() if isinstance(value, dict) else ():
            if key not in cls.file_keys():
                cause = unknown("key", key, cls.file_keys())
                earlier = [each for each in cls.file_keys() if each not in cls.later_keys]
                is_slip = difflib.get_close_matches(key, earlier, cutoff=0.8)
                if is_slip or isinstance(item, dict | list):
                    raise ValueError(cause)
        return value

    @property
    def resources(self) -> dict[str, float]:
        return self.__pydantic_extra__


SectionT = TypeVar("SectionT", bound=Section)


def validate(
    document: Document,
    model: type[SectionT],
    parameters: Mapping[str, Any] | None = None,
    names: Mapping[str, Collection[str]] | None = None,
) -> SectionT:
    """The document as a `model`, or an InputError with all of its faults in file order."""
    validation = _Validation(parameters or {}, names or {})
    try:
        return model.model_validate(document.data, context=validation)
    except ValidationError as error:
        causes = [(each["loc"], _cause(each, validation)) for each in error.errors()]
    misspelt = {(*place[:-1], cause.rpartition("did you mean ")[2]) for place, cause in causes}
    faults = [
        document.fault(tuple(step for step in place if step != "[key]"), cause)
        for place, cause in causes
        if cause != _MISSING or (*place[:-1], f"'{place[-1]}'?") not in misspelt
    ]
    raise InputError(*in_file_order(faults))


def in_file_order(faults: list[Fault]) -> list[Fault]:
    files = list(dict.fromkeys(fault.file for fault in faults))
    return sorted(faults, key=lambda fault: (files.index(fault.file), fault.line or 0))


def keys_of(value: Any) -> list[str]:
    """The keys of a part of a file that has not been checked yet."""
    return list(value) if isinstance(value, dict) else []


_MISSING = "is required"


def _cause(error: ErrorDetails, validation: _Validation) -> str:
    given, context = error["input"], error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            key = str(error["loc"][-1])
            return unknown("key", key, validation.keys_beside.get(key, ()))
        case "missing":
            return _MISSING
        case "value_error":
            return str(context["error"])
        case "literal_error":
            options = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return unknown("value", label(given), options)
        case "model_type" | "dict_type":
            return f"must be a mapping of 'key: value', not '{label(given)[:60]}'"
        case "list_type" | "tuple_type":
            return f"must be a list, not '{label(given)[:60]}'"
        case "too_short":
            return f"must list at least {context['min_length']}"
        case "too_long":
            return f"must list at most {context['max_length']}"
    return error["msg"].replace("Input should", "must")
