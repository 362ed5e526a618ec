"""JSON Schemas of study and problem files, for editors."""

from __future__ import annotations

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from optiframe.inputs.sections.schema import OneOrMore
from optiframe.inputs.sections.source import ProblemFile
from optiframe.optimisers.registry import OPTIMISERS
from optiframe.study.definition.study_file import StudyFile
from tools.reference import texts

_DIALECT = {"$schema": GenerateJsonSchema.schema_dialect}


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def function_before_schema(self, schema: Any) -> Any:
        if schema["function"]["function"] is not OneOrMore.func:
            return super().function_before_schema(schema)
        many = self.generate_inner(schema["schema"])
        return {"anyOf": [many, many["items"]]}

    def model_schema(self, schema: Any) -> Any:
        made = super().model_schema(schema)
        properties = made["properties"]
        for key in texts.keys(schema["cls"]):
            described = properties[key.spellings[0]] | {"description": key.description}
            properties |= dict.fromkeys(key.spellings, described)
        return made


def _when(key: str, value: str, then: dict[str, Any]) -> dict[str, Any]:
    condition = {"type": "object", "properties": {key: {"const": value}}, "required": [key]}
    return {"if": condition, "then": then}


def problem_schema() -> dict[str, Any]:
    files = {kind: file for kind, file in texts.files().items() if file is not StudyFile}
    references, schema = models_json_schema(
        [(file, "validation") for file in files.values()], schema_generator=_ForEditors
    )
    by_kind = [_when("kind", kind, references[file, "validation"]) for kind, file in files.items()]
    # A problem with a function and no kind is a Python one.
    python = references[files["python"], "validation"]
    by_kind.append(
        {"if": {"required": ["function"], "not": {"required": ["kind"]}}, "then": python}
    )
    schema["$defs"][files["python"].__name__]["required"].remove("kind")
    (text,) = (key.text for key in texts.keys(ProblemFile) if key.spellings == ["kind"])
    kind = {"type": "string", "examples": list(files), "description": text}
    top = {"title": "optiframe problem", "properties": {"kind": kind}, "allOf": by_kind}
    return _DIALECT | top | schema


def _options(optimiser: Any) -> dict[str, Any]:
    properties = {
        key.spellings[0]: TypeAdapter(key.annotation).json_schema()
        | {"description": key.description}
        for key in texts.options(optimiser)
    }
    return {
        "description": texts.one_line(texts.split(texts.own_doc(optimiser))[0]),
        "properties": properties,
        "propertyNames": {"enum": ["name", "label", *properties]},
    }


def study_schema() -> dict[str, Any]:
    schema = StudyFile.model_json_schema(schema_generator=_ForEditors)
    section, built_in = schema["$defs"]["OptimiserSection"], texts.optimisers()
    section["examples"] = list(OPTIMISERS)
    section["properties"]["name"] |= {"type": "string", "examples": list(OPTIMISERS)}
    section["allOf"] = [_when("name", name, _options(built_in[name])) for name in OPTIMISERS]
    keys = schema["properties"]
    for seed in (keys["seeds"]["anyOf"][0]["items"], keys["seeds"]["anyOf"][1]):
        seed.pop("lt", None)  # pydantic's word, which is not JSON Schema's
    keys["problem"]["anyOf"] = [{"type": "string"}, {"$ref": "problem.json"}]
    keys["uncertain"]["additionalProperties"] = {"$ref": "problem.json#/$defs/DistributionSection"}
    return _DIALECT | schema | {"title": "optiframe study"}
