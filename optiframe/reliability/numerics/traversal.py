"""Walking a graph of any depth."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Node = TypeVar("Node")


class Cycle(Exception):
    def __init__(self, path: list[object]) -> None:
        self.path = path


def postorder(
    roots: Iterable[Node], children: Callable[[Node], Iterable[Node]], *, acyclic: bool = False
) -> list[Node]:
    """Everything reachable, children first, at any depth. With `acyclic`, a loop raises Cycle."""
    order: list[Node] = []
    finished: dict[Node, bool] = {}
    path: list[Node] = []
    pending: list[Iterator[Node]] = [iter(roots)]
    while pending:
        for node in pending[-1]:
            if node not in finished:
                finished[node] = False
                path.append(node)
                pending.append(iter(children(node)))
                break
            if acyclic and not finished[node]:
                raise Cycle([*path[path.index(node) :], node])
        else:
            pending.pop()
            if path:
                order.append(path.pop())
                finished[order[-1]] = True
    return order
