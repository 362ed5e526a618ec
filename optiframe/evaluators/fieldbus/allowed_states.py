"""The paper's Algorithm 1, for paths of any length: the modes in which each component lets a
transmission through, read from the transfer functions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from optiframe.evaluators.fieldbus.network import Network

_MOST_STEPS = 50_000


@dataclass(frozen=True)
class AllowedStates:
    """A component that is not listed may be in any mode. Unless `is_complete`, some other
    combinations work too, such as a babbling terminal behind a sound guardian."""

    path: tuple[str, ...]
    modes: dict[str, frozenset[str]]
    is_complete: bool


def paths(network: Network, source: str, sink: str, most: int) -> list[tuple[str, ...]] | None:
    """The paths with no short cut, as only those matter; None if there are more than `most`."""
    found: list[tuple[str, ...]] = []
    pending: list[tuple[str, ...]] = [(source,)]
    neighbours = {name: set(around) for name, around in network.neighbours.items()}
    for _ in range(_MOST_STEPS):
        if not pending or len(found) > most:
            return sorted(found, key=lambda path: (len(path), path)) if len(found) <= most else None
        path = pending.pop()
        if sink in neighbours[path[-1]]:
            found.append((*path, sink))
            continue
        for name in network.neighbours[path[-1]]:
            if (
                network.nodes[name].carrying("relay")
                and name not in path
                and neighbours[name].isdisjoint(path[:-1])
            ):
                pending.append((*path, name))
    return None


def allowed_states(network: Network, path: tuple[str, ...]) -> AllowedStates:
    nodes = network.nodes
    modes: dict[str, frozenset[str]] = {}
    is_complete = True

    def allow(name: str, these: frozenset[str]) -> None:
        modes[name] = modes.get(name, frozenset(nodes[name].possible)) & these

    must_be_calm = []
    for name, role in _roles(path):  # lines 1 to 7 and 13 to 16: who must carry the message
        allow(name, nodes[name].carrying(role))
        hardy = nodes[name].carrying(role, jammed=True) & modes[name]
        if hardy != modes[name]:
            must_be_calm.append(name)
            is_complete &= not hardy
    seen = set(must_be_calm)
    while must_be_calm:  # lines 8 to 12: who must send no failure
        for name in network.neighbours[must_be_calm.pop()]:
            automaton = nodes[name].automaton
            allow(name, frozenset(automaton.modes) - automaton.babbling)
            if automaton.passing & modes[name] and name not in seen:
                seen.add(name)
                must_be_calm.append(name)
                is_complete &= modes[name] <= automaton.passing
    restricted = {
        name: each
        for name, each in modes.items()
        if name in path or each != set(nodes[name].possible)
    }
    return AllowedStates(path, restricted, is_complete)


def _roles(path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    yield path[-1], "sink"
    yield from ((name, "relay") for name in path[-2:0:-1])
    yield path[0], "source"
