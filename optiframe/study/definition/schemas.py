"""JSON Schemas of study and problem files. `make schemas` writes them to schemas/."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from optiframe.evaluators.kinds import KINDS
from optiframe.optimisers.registry import OPTIMISERS
from optiframe.study.definition.study_file import OptimiserSection, StudyFile

_DIALECT = GenerateJsonSchema.schema_dialect
_OTHER_SPELLINGS = {
    "minimise": ["minimize"],
    "maximise": ["maximize"],
    "optimisers": ["optimizers"],
    "vectorised": ["vectorized"],
    "dormancy": ["dorm"],
}


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])


def _finished(schema: dict[str, Any]) -> dict[str, Any]:
    for section in (schema, *schema["$defs"].values()):
        keys = section.get("properties", {})
        keys |= {other: keys[key] for key in list(keys) for other in _OTHER_SPELLINGS.get(key, ())}
    return {"$schema": _DIALECT, **schema}


def problem_schema() -> dict[str, Any]:
    files = {kind: resolve_name(home).schema for kind, home in KINDS.items()}
    references, schema = models_json_schema(
        [(file, "validation") for file in files.values()], schema_generator=_ForEditors
    )
    by_kind = [
        {
            "if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]},
            "then": references[file, "validation"],
        }
        for kind, file in files.items()
    ]
    kind = {"type": "string", "examples": list(KINDS)}
    return _finished(
        {"title": "optiframe problem", "properties": {"kind": kind}, "allOf": by_kind, **schema}
    )


def study_schema() -> dict[str, Any]:
    schema = StudyFile.model_json_schema(schema_generator=_ForEditors)
    schema["$defs"]["OptimiserSection"] = OptimiserSection.model_json_schema(
        schema_generator=_ForEditors
    )
    name = {"type": "string", "examples": list(OPTIMISERS)}
    schema["$defs"]["OptimiserSection"] |= {"examples": list(OPTIMISERS)}
    schema["$defs"]["OptimiserSection"]["properties"]["name"] = name
    optimiser = {"$ref": "#/$defs/OptimiserSection"}
    schema["properties"]["optimisers"] = {
        "anyOf": [{"type": "array", "items": optimiser}, optimiser]
    }
    schema["properties"]["problem"] = {"anyOf": [{"type": "string"}, {"$ref": "problem.json"}]}
    return _finished(schema | {"title": "optiframe study"})


if __name__ == "__main__":
    for stem, made in (("problem", problem_schema()), ("study", study_schema())):
        Path(sys.argv[1], f"{stem}.json").write_text(json.dumps(made, indent=1) + "\n")
