"""What the source of a Python model shows without running it."""

from __future__ import annotations

import ast
import dis
import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Number
from types import CodeType, NoneType
from typing import Any

_OPAQUE_NAMES = {"locals", "vars", "globals", "eval", "exec", "setattr"}
_PURE_BUILTINS = {"abs", "bool", "float", "int", "len", "max", "min", "pow", "round", "sum"}
_PURE_LIBRARIES = {"math", "numpy", "scipy"}
_WRITE_IN_PLACE = {"at", "copyto", "fill_diagonal", "place", "put", "put_along_axis", "putmask"}
_MAKE_NUMBERS = {"bool", "float", "int", "len", "math", "round"}
_OPAQUE_NODES = (ast.FunctionDef, ast.Lambda, ast.ClassDef, ast.Global, ast.Nonlocal)
_CONTAINERS = (ast.List, ast.Dict, ast.Tuple, ast.ListComp, ast.DictComp)
_IMMUTABLE = (str, bytes, Number, frozenset, NoneType)
_PLAIN_STATEMENTS = (ast.Assign, ast.AnnAssign, ast.AugAssign, ast.If, ast.Return, ast.Raise)


def _definition(function: Callable[..., Any]) -> ast.FunctionDef | None:
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return None
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, SyntaxError):
        return None
    is_own = isinstance(definition, ast.FunctionDef) and definition.name == function.__name__
    return definition if is_own and isinstance(definition, ast.FunctionDef) else None


def _lambda_definition(function: Callable[..., Any]) -> ast.FunctionDef | None:
    """A lambda as a function that returns its body, if it is the only one on its line."""
    if not inspect.isfunction(function) or function.__code__.co_name != "<lambda>":
        return None
    try:
        nodes = ast.walk(ast.parse("".join(inspect.findsource(function)[0])))
    except (OSError, SyntaxError):
        return None
    line = function.__code__.co_firstlineno
    found = [each for each in nodes if isinstance(each, ast.Lambda) and each.lineno == line]
    if len(found) != 1:
        return None
    definition = ast.parse("def model(): pass").body[0]
    assert isinstance(definition, ast.FunctionDef)
    definition.args, definition.body = found[0].args, [ast.Return(found[0].body)]
    return definition


def _returns(node: ast.AST) -> Iterator[ast.expr | None]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Return):
            yield child.value
        elif not isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield from _returns(child)


def _returned(definition: ast.FunctionDef) -> dict[str, list[ast.expr]] | None:
    """Each metric's expressions, where every `return` spells out the names."""
    found: dict[str, list[ast.expr]] = {}
    for value in _returns(definition):
        if not isinstance(value, ast.Dict):
            return None
        for key, expression in zip(value.keys, value.values, strict=True):
            if not (isinstance(key, ast.Constant) and isinstance(key.value, str)):
                return None
            found.setdefault(key.value, []).append(expression)
    return found


def returned_names(function: Callable[..., Any]) -> list[str] | None:
    """The metrics' names, where every `return` in the function's source spells them out."""
    definition = _definition(function)
    return list((definition and _returned(definition)) or ()) or None


def _names(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def reached_metrics(function: Callable[..., Any], inputs: Iterable[str]) -> dict[str, bool]:
    """Whether the `inputs` may reach each metric, by following names through the source. It errs
    towards yes, and is empty where the source cannot be followed."""
    definition = _definition(function) or _lambda_definition(function)
    returned = definition and _returned(definition)
    if not definition or not returned or _names(definition) & _OPAQUE_NAMES:
        return {}
    inner = (node for statement in definition.body for node in ast.walk(statement))
    if any(isinstance(node, _OPAQUE_NODES) for node in inner):
        return {}
    state = {name: _mutable_state(value) for name, value in _outer_names(function).items()}
    if any(None in each for each in state.values()):
        return {}
    flow = _Flow(function, set(inputs), state)
    if definition.args.kwarg:
        flow.reached.add(definition.args.kwarg.arg)
    while True:
        before = len(flow.reached)
        flow.follow(definition.body, is_steered=False)
        if len(flow.reached) == before:
            break
    return {
        name: flow.steers_return or any(_names(each) & flow.reached for each in expressions)
        for name, expressions in returned.items()
    }


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _codes(each)


def _outer_names(function: Callable[..., Any]) -> dict[str, Any]:
    names = {name for code in _codes(function.__code__) for name in code.co_names}
    found = {name: value for name, value in function.__globals__.items() if name in names}
    return found | dict(inspect.getclosurevars(function).nonlocals)


def _mutable_state(value: Any) -> set[int | None]:
    """The identities of what can change behind a name, with None if a function rebinds a name."""
    found: set[int | None] = set()
    pending, seen = [value], set()
    while pending:
        each = pending.pop()
        if id(each) in seen or isinstance(each, _IMMUTABLE) or _is_from_pure_library(each):
            continue
        seen.add(id(each))
        if inspect.isfunction(each):
            pending += [*_outer_names(each).values(), *(each.__defaults__ or ())]
            steps = (step for code in _codes(each.__code__) for step in dis.get_instructions(code))
            outer = each.__code__.co_freevars
            if any(
                step.opname == "STORE_GLOBAL"
                or (step.opname == "STORE_DEREF" and step.argval in outer)
                for step in steps
            ):
                found.add(None)
        elif isinstance(each, tuple):
            pending += each
        else:
            found.add(id(getattr(each, "__self__", each)))
    return found


def _is_from_pure_library(value: Any) -> bool:
    home = getattr(value, "__name__" if inspect.ismodule(value) else "__module__", "")
    is_code = inspect.ismodule(value) or callable(value)
    return is_code and str(home).partition(".")[0] in _PURE_LIBRARIES


class _Flow:
    """The names that the inputs may reach, whatever the order of the statements."""

    def __init__(
        self, function: Callable[..., Any], inputs: set[str], state: Mapping[str, set[int | None]]
    ) -> None:
        self._state = state
        self.reached, self.steers_return = inputs, False
        self._changed_in_place: set[str] = set()
        self._pure = _PURE_BUILTINS | {
            name
            for name, value in function.__globals__.items()
            if inspect.ismodule(value) and value.__name__.partition(".")[0] in _PURE_LIBRARIES
        }

    def follow(self, body: list[ast.stmt], *, is_steered: bool) -> None:
        """`is_steered` where the inputs may decide whether these statements run."""
        for statement in body:
            if isinstance(statement, ast.If):
                self._through_calls(statement.test, is_steered)
                steered = is_steered or bool(_names(statement.test) & self.reached)
                self.follow([*statement.body, *statement.orelse], is_steered=steered)
                continue
            names = _names(statement)
            if names & self._changed_in_place:
                self._through_aliases(statement)
            if not (is_steered or names & self.reached):
                continue
            self._through_calls(statement, is_steered)
            if isinstance(statement, ast.Return):
                self.steers_return |= is_steered
            elif not isinstance(statement, _PLAIN_STATEMENTS):
                self._change(names | {getattr(statement, "name", "")})
                self.steers_return |= any(True for _ in _returns(statement))
            for node in ast.walk(statement):
                if isinstance(node, ast.AugAssign):
                    self._change(_names(node.target))
                elif isinstance(getattr(node, "ctx", None), ast.Store):
                    self.reached |= _names(node)
                    self._change(set() if isinstance(node, ast.Name | ast.Tuple) else _names(node))

    def _change(self, names: set[str]) -> None:
        names = names - self._pure
        shared = set().union(*(self._state.get(name, ()) for name in names))
        names |= {name for name, state in self._state.items() if state & shared}
        self._changed_in_place |= names
        self.reached |= names

    def _through_aliases(self, statement: ast.stmt) -> None:
        """After `b = a`, `b = a.get(k)` or `b.append(a)`, a change within either is one in both."""
        value = getattr(statement, "value", None)
        holds = any(isinstance(node, _CONTAINERS) for node in ast.walk(statement))
        is_fresh = isinstance(value, ast.BinOp | ast.Compare) or (
            isinstance(value, ast.Call) and _names(value.func) <= _MAKE_NUMBERS
        )
        if not isinstance(statement, ast.Return | ast.Raise) and (holds or not is_fresh):
            self._change(_names(statement))

    def _through_calls(self, root: ast.AST, is_steered: bool) -> None:
        """Unknown code may keep what it is given, or write it into another argument."""
        for node in ast.walk(root):
            if not (is_steered or _names(node) & self.reached):
                continue
            if isinstance(node, ast.NamedExpr):
                self.reached.add(node.target.id)
            elif isinstance(node, ast.Call):
                writes = any(each.arg == "out" for each in node.keywords)
                writes |= getattr(node.func, "attr", "") in _WRITE_IN_PLACE
                if writes or not _names(node.func) <= self._pure:
                    self._change(_names(node))
