"""Dynamic programming down a decision diagram, one menu at a time.

It suits a narrow diagram: a series or parallel of independent parts, a vote, or many systems on a
few shared supplies.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.structured.dominance import ROUNDING, Bounds, Pairs, undominated
from optiframe.optimisers.exact.structured.menus import Menu, Ways, compounded
from optiframe.reliability.bdd.diagram import Diagram

_MOST_NUMBERS = 2**25  # in one array
_LEAST_KEPT = 256
_FIRST_SLACK, _HOPELESS_SLACK = 1e-6, 1e3
_TERMINALS = Bounds(np.array([1.0, 0.0]), np.array([1.0, 0.0]))


def safest(menu: Menu) -> Menu:
    """Of a menu with one leaf, the options that no other beats in resources and risk."""
    if len(menu) < 2:
        return menu
    masses = np.ascontiguousarray(menu.probabilities[:, 0])
    return menu.merged(undominated(masses, menu.resources, _TERMINALS)[0])


class Frontier:
    """The `diagram` has no modules, and tests the leaves of the `menus` in their order."""

    def __init__(self, diagram: Diagram, menus: Sequence[Menu], ceilings: Floats) -> None:
        self._diagram, self._menus, self._ceilings = diagram, menus, ceilings
        place = {
            leaf: (stage, index)
            for stage, menu in enumerate(menus)
            for index, leaf in enumerate(menu.leaves)
        }
        places = np.array([place[each] for each in diagram.variables] or [(0, 0)])[diagram.tests]
        self._stage, self._leaf = places.T
        self._stage[:2] = len(menus)
        entered = np.full(len(diagram.tests), len(menus))  # the first stage with an edge to it
        for targets in (diagram.high, diagram.low):
            np.minimum.at(entered, targets[2:], self._stage[2:])
        entered[[0, 1, diagram.root]] = -1
        self._entered = entered
        crossing = np.bincount(entered + 1, minlength=len(menus) + 2)
        crossing -= np.bincount(self._stage + 1, minlength=len(menus) + 2)
        #: The most nodes across any cut, the two terminals included.
        self.width = int(np.cumsum(crossing).max())

    def _cut(self, stage: int) -> Integers:
        """The nodes at which that stage may be entered: true, false, and the rest."""
        found = np.flatnonzero((self._entered < stage) & (self._stage >= stage))
        return np.concatenate([[1, 0], found[2:]])

    def _ranges(self) -> Floats:
        """Each node's least and greatest probability of failure."""
        diagram, found = self._diagram, [(0.0, 0.0), (1.0, 1.0)]
        ends = [
            [
                menu.probabilities[[column.argmin(), column.argmax()], leaf].tolist()
                for leaf, column in enumerate(menu.probabilities[:, :, 0].T)
            ]
            for menu in self._menus
        ]
        nodes = zip(self._stage, self._leaf, diagram.high, diagram.low, strict=True)
        for stage, leaf, high, low in list(nodes)[2:]:
            least, most = (
                [p * found[high][end] + q * found[low][end] for p, q in ends[stage][leaf]]
                for end in (0, 1)
            )
            found.append((min(least), max(most)))
        return np.array(found).T

    def _transitions(self) -> Iterator[tuple[Menu, Floats, Integers]]:
        diagram, before = self._diagram, self._cut(0)
        for stage, menu in enumerate(self._menus):
            starts = np.broadcast_to(
                np.eye(len(before))[:, None], (len(before), len(menu), len(before))
            )
            reached = dict(zip(before.tolist(), starts, strict=True))
            for node in np.flatnonzero(self._stage == stage)[::-1].tolist():
                masses = reached.pop(node)
                for side, target in enumerate((int(diagram.high[node]), int(diagram.low[node]))):
                    share = menu.probabilities[:, self._leaf[node], side, None]
                    reached[target] = reached.get(target, 0.0) + masses * share
            before = self._cut(stage + 1)
            yield menu, np.stack([reached[node] for node in before.tolist()], axis=2), before

    def front(self, effort: Effort, most: int, *, thin: bool) -> Menu | None:
        """Where there are too many partial designs, it will `thin` them, which leaves a gap, or
        else give up."""
        low, high = self._ranges()
        tables = sum(len(menu.ways.tables) for menu in self._menus)
        most = max(min(most, _MOST_NUMBERS // max(tables, 4 * self.width)), 2)
        masses = (self._cut(0) == self._diagram.root)[None].astype(float)
        state = Menu.constant((), np.empty((0, 2)), len(self._ceilings))
        resources, ways, slack = state.resources, state.ways, ROUNDING
        gaps: list[float] = []
        options_left = sum(map(len, self._menus))
        for menu, transitions, cut in self._transitions():
            options_left -= len(menu)
            effort.spend(1e5 + 4 * transitions.size)
            if len(menu) == 1 and not menu.resources.any() and options_left:
                masses, picks = masses @ transitions[0], np.zeros((len(masses), 2), np.int64)
                picks[:, 0] = np.arange(len(masses))
                ways = (
                    Ways.joined([ways, menu.ways], picks, picks[:, 0]) if menu.ways.tables else ways
                )
                continue
            bounds = Bounds(low[cut], high[cut], max(slack / 4, ROUNDING) if gaps else ROUNDING)
            pairs = Pairs(masses, resources, transitions, menu.resources, self._ceilings, bounds)
            each_design = options_left * (2 * self.width**2 + 30) + 1
            affordable = min(
                most, max(int(effort.left * (1 if thin else 4) / each_design), _LEAST_KEPT)
            )
            while True:
                effort.spend(2 * pairs.work)
                if found := pairs.screened(
                    bounds, 8 * most if bounds.slack < _HOPELESS_SLACK else _MOST_NUMBERS // 8
                ):
                    picks, after = found
                    sums = resources[picks[:, 0]] + menu.resources[picks[:, 1]]
                    owners, work = undominated(after, sums, bounds)
                    effort.spend(work)
                    if owners.max(initial=-1) < affordable:
                        break
                if not thin:
                    return None
                if bounds.slack >= _HOPELESS_SLACK:
                    if not found:
                        return None
                    step = owners.max() // affordable + 1
                    owners = np.where((owners >= 0) & (owners % step == 0), owners // step, -1)
                    gaps.append(np.inf)
                    break
                bounds = bounds._replace(slack=max(4 * bounds.slack, _FIRST_SLACK))
            if not (thin or effort.left):
                return None
            slack = bounds.slack
            gaps += [slack] * 2 * (slack > ROUNDING)  # once in the screen, and once in the sweep
            kept = np.flatnonzero(owners >= 0)
            first = kept[np.unique(owners[kept], return_index=True)[1]]
            masses, resources = after[first], sums[first]
            ways = Ways.joined([ways, menu.ways], picks[kept], owners[kept])
            if not len(kept):
                return Menu(
                    (-1,), np.empty((0, 1, 2)), resources, self._no_ways(), compounded(gaps)
                )
        return Menu((-1,), masses[:, None].clip(0, 1), resources, ways, compounded(gaps))

    def _no_ways(self) -> Ways:
        tables = tuple(table for menu in self._menus for table in menu.ways.tables)
        none = np.empty((0, len(tables)), np.int32)
        return Ways(tables, none, np.zeros(1, np.int64), np.zeros(0, bool))
