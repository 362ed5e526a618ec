"""The public surface as plain data, and the ways in which a later one can break an earlier."""

import dataclasses
import importlib
import inspect
import re
import typing
from pkgutil import resolve_name

import typer.main
from pydantic import BaseModel

from optiframe.cli.main import app
from optiframe.evaluators.kinds import KINDS
from optiframe.optimisers.registry import LIBRARIES, OPTIMISERS

MODULES = ("optiframe", "optiframe.plugins", "optiframe.plants", "optiframe.testing")
REQUIRED = "required"


def surface(study_file):
    """Each entry is a word, or the list of a callable's parameters."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found |= described(f"{module.__name__}.{name}", getattr(module, name))
    for name in ("evaluate", "check", "compare", "monitor"):
        result = typing.get_type_hints(resolve_name(f"optiframe:{name}"))["return"]
        found |= described(f"result of {name}", result)
    evaluation = typing.get_type_hints(resolve_name("optiframe:evaluate"))["return"]
    found |= described(
        "metric of evaluate", typing.get_type_hints(evaluation)["metrics"].__args__[1]
    )
    group = typer.main.get_command(app)
    for name, command in {"optiframe": group, **group.commands}.items():
        found |= _flags(f"command {name}", command)
    for name, home in OPTIMISERS.items():
        found[f"optimiser {name}"] = "optimiser"
        for each in dataclasses.fields(resolve_name(home)):
            default = REQUIRED if each.default is dataclasses.MISSING else repr(each.default)
            found[f"optimiser {name} / {each.name}"] = default
    found |= {f"optimiser {name}:Name": "library" for name in LIBRARIES}
    files = {"study": study_file} | {
        kind: resolve_name(home).schema for kind, home in KINDS.items()
    }
    for name, file in files.items():
        found |= {f"file {name}": "file", **_keys(f"file {name}", file)}
    return found


def described(path, thing):
    if not inspect.isclass(thing):
        return {path: _parameters(thing)}
    own = [each for each in thing.__mro__ if each.__module__.startswith("optiframe")]
    found = {path: "class"}
    found |= {
        f"{path} is a {base.__name__}": "base"
        for base in thing.__mro__[1:]
        if base.__name__ == "Mapping" or issubclass(base, Exception)
    }
    if any("__init__" in vars(each) for each in own) and typing.Protocol not in thing.__mro__:
        found[f"{path}()"] = _parameters(thing.__init__)[1:]
    for each in own:
        names = [*vars(each), *inspect.get_annotations(each)]
        names += re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(each))
        for name in names:
            if name in ("__len__", "__iter__", "__getitem__") or not name.startswith(
                ("_", "model_")
            ):
                member = getattr(thing, name, None)
                is_method = inspect.isroutine(member) and callable(member)
                found[f"{path}.{name}"] = _parameters(member) if is_method else "attribute"
    for name in getattr(thing, "__abstractmethods__", ()):
        found[f"{path} / abstract {name}"] = REQUIRED
    return found


def _parameters(function):
    return [
        f"{each.name} {each.kind.name.lower()} {REQUIRED if each.default is each.empty else repr(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def _flags(path, command):
    found = {path: "command"}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        names = [*each.opts, *each.secondary_opts]
        if each in arguments:
            names = [f"argument {arguments.index(each)}"]
        takes = "none" if getattr(each, "is_flag", False) else "one"
        takes = "many" if each.multiple or each.nargs < 0 else takes
        for name in names:
            found[f"{path} / {name}"] = REQUIRED if each.required else repr(each.default)
            found[f"{path} / {name} takes {takes}"] = "values"
    return found


def _keys(path, annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return {f"{path} = {value}": "value" for value in annotation.__args__}
    found = {}
    if typing.get_origin(annotation) or not (
        inspect.isclass(annotation) and issubclass(annotation, BaseModel)
    ):
        for each in typing.get_args(annotation):
            found |= _keys(path, each)
        return found
    found |= {f"{path} as {each}": "shorthand" for each in annotation.shorthands}
    if annotation.model_config["extra"] == "allow":
        found[f"{path} takes further keys"] = "open"
    for name, field in annotation.model_fields.items():
        spellings = getattr(field.validation_alias, "choices", [field.alias or name])
        default = "a section" if "Section(" in repr(field.default) else repr(field.default)
        found |= {
            f"{path} / {key}": REQUIRED if field.is_required() else default for key in spellings
        }
        found |= _keys(f"{path} / {spellings[0]}", field.annotation)
    return found


def breaks(released, current):
    """What was removed or changed, and what is newly required of something released."""
    found = [
        f"{path} was {old}, and is {current.get(path, 'gone')}"
        for path, old in released.items()
        if not _stands(old, current.get(path), path)
    ]
    return found + [
        f"{path} is newly required"
        for path, new in current.items()
        if new == REQUIRED and path not in released and path.rpartition(" / ")[0] in released
    ]


def _stands(old, new, path):
    if old == REQUIRED:  # it may become optional; an abstract method may gain a body
        return new is not None or " / abstract " in path
    if not (isinstance(old, list) and isinstance(new, list)):
        return old == new
    by_place = [each for each in old if " positional" in each or " var_positional" in each]
    added = [each for each in new if each not in old]
    return (
        new[: len(by_place)] == by_place
        and set(old) <= set(new)
        and not any(each.endswith(f" {REQUIRED}") and " var_" not in each for each in added)
    )
