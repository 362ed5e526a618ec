"""Finding the independent modules of a graph (Dutuit and Rauzy, 1996)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

Children = Callable[[int], Sequence[int]]


class Modules:
    """A module is a gate whose descendants are reached only through it.

    A depth-first walk dates every visit; a gate is a module when all visits to its descendants
    fall between entering it and leaving it.
    """

    def __init__(self, root: int, children: Children) -> None:
        self._children = children
        self._entered = {root: 0}
        self._left: dict[int, int] = {}
        last_seen = {root: 0}
        self.order: list[int] = []
        pending: list[tuple[int, Iterator[int]]] = [(root, iter(children(root)))]
        date = 0
        while pending:
            date += 1
            node = next(pending[-1][1], None)
            if node is None:
                node = pending.pop()[0]
                self._left[node] = date
                self.order.append(node)
            elif node not in self._entered:
                self._entered[node] = date
                pending.append((node, iter(children(node))))
            last_seen[node] = date
        self._spans: dict[int, tuple[int, int]] = {}
        self.closed: set[int] = set()
        for node in self.order:
            spans = [self._spans[child] for child in children(node)]
            earliest = min((span[0] for span in spans), default=self._left[node])
            latest = max((span[1] for span in spans), default=self._entered[node])
            if self._is_within(node, earliest, latest):
                self.closed.add(node)
            self._spans[node] = min(earliest, self._entered[node]), max(latest, last_seen[node])

    def _is_within(self, node: int, earliest: int, latest: int) -> bool:
        return self._entered[node] < earliest and latest < self._left[node]

    def groups(self, node: int) -> list[tuple[list[int], bool]]:
        """A gate's inputs in groups that share nothing, each with whether it is a module."""
        groups: list[tuple[list[int], int, int]] = []
        for child in sorted(self._children(node), key=self._spans.__getitem__):
            earliest, latest = self._spans[child]
            if groups and earliest <= groups[-1][2]:
                members, earliest, end = groups.pop()
                members.append(child)
                groups.append((members, earliest, max(end, latest)))
            else:
                groups.append(([child], earliest, latest))
        place = {child: index for index, child in enumerate(self._children(node))}
        return [
            (sorted(members, key=place.__getitem__), self._is_within(node, earliest, latest))
            for members, earliest, latest in groups
        ]
