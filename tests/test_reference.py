"""The reference pages and the schemas are current, and nothing in them lacks its text."""

import dataclasses
import inspect
import json
import re
import typing

import pytest
from jsonschema import Draft202012Validator
from referencing import Registry, Resource

from optiframe.inputs.sections.schema import Section
from tests.support import ROOT
from tools.reference import generated, pages, texts

PUBLIC = {
    f"{module}.{name}": thing
    for module in texts.MODULES
    for name, thing in texts.public(module).items()
}


def schema(name):
    return json.loads((ROOT / "schemas" / f"{name}.json").read_text())


def test_the_pages_and_schemas_are_current():
    made = generated()
    stale = [name for name, text in made.items() if (ROOT / name).read_text("utf-8") != text]
    assert not stale, "run make reference"
    assert {f"docs/reference/{each.name}" for each in ROOT.glob("docs/reference/*")} <= set(made)


def assert_documents(function, text, name):
    assert text, f"{name} has no docstring"
    if callable(function):
        arguments = set(inspect.signature(function).parameters) - {"self"}
        listed = set(texts.entries(texts.split(text)[1].get("Args", "")))
        assert listed <= arguments, f"{name} describes an argument that it does not take"
        assert arguments <= (listed or set(re.findall(r"`(\w+)", text))), (
            f"{name} omits an argument"
        )


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    thing = PUBLIC[name]
    text = texts.own_doc(thing)
    if not inspect.isclass(thing):
        assert_documents(thing, text, name)
        gives_nothing = thing.__annotations__["return"] == "None"
        assert "Raises:" in text and ("Returns:" in text or gives_nothing)
        return
    assert text
    described = texts.class_entries(thing, "Args") | texts.class_entries(thing, "Attributes")
    if dataclasses.is_dataclass(thing) or (
        "__init__" in vars(thing) and typing.Protocol not in thing.__mro__
    ):
        assert set(inspect.signature(thing).parameters) <= set(described)
    for key, (member, its_text) in texts.members(thing).items():
        assert_documents(member, its_text, f"{name}.{key}")


def test_what_public_functions_return_is_public():
    for name, thing in texts.public("optiframe").items():
        if inspect.isfunction(thing):
            for each in re.findall(r"[A-Z]\w+", thing.__annotations__["return"]):
                assert each == "Path" or f"optiframe.{each}" in PUBLIC, name


@pytest.mark.parametrize("name", texts.optimisers())
def test_an_optimiser_and_its_options_are_documented(name):
    optimiser = texts.optimisers()[name]
    assert_documents(optimiser, texts.own_doc(optimiser), name)
    assert all(key.text for key in texts.options(optimiser))
    assert name in ("auto", "exhaustive", "random") or "Source:" in texts.own_doc(optimiser)


def test_every_key_has_a_description_that_reaches_the_schemas_and_the_page():
    def described(part):
        if isinstance(part, dict):
            for key, each in part.get("properties", {}).items():
                yield key, each.get("description")
            part = [each for key, each in part.items() if key != "if"]
        for each in part if isinstance(part, list) else ():
            yield from described(each)

    published = set(described([schema("problem"), schema("study")]))
    assert [key for key, text in published if not text] == []
    page = (ROOT / "docs" / "reference" / "keys.md").read_text("utf-8")
    pending = list(texts.files().values())
    while pending:
        for key in texts.keys(pending.pop()):
            assert {(each, key.description) for each in key.spellings} <= published
            assert key.text in page
            pending += texts.sections_in(key.annotation)
    assert {"relay", "dorm", "optimizers", "vectorized", "cvar", "chains", "data_in"} <= dict(
        published
    ).keys()


def test_a_key_with_no_description_is_noticed():
    class Bare(Section):
        size: int = 1

    assert [key.description for key in texts.keys(Bare)] == [""]


def test_an_editor_checks_options_and_a_problem_written_in_place():
    registry = Registry().with_resource("problem.json", Resource.from_contents(schema("problem")))
    is_valid = Draft202012Validator(schema("study"), registry=registry).is_valid
    study = {"problem": {"function": "model.py:f"}, "minimize": "cost"}
    assert is_valid(study | {"optimizers": ["auto", {"name": "annealing", "chains": 8}]})
    assert is_valid(study | {"optimisers": {"name": "pymoo:NSGA3", "pop_size": 8}})
    assert not is_valid(study | {"optimizers": [{"name": "nsga2", "chains": 8}]})
    assert not is_valid(study | {"problem": {"function": "model.py:f", "slip": 1}})


def test_every_command_and_flag_has_help():
    for name, command in pages.commands().items():
        assert command.help and all(each.help for each in command.params), name
