"""Some of a system's elements and gates as arrays, for the kernels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.repair.system import Element, System
from optiframe.reliability.maintenance import Schedule

#: What a condition of an element is. A repair that takes no time is a FLASH. One that a test
#: or a replacement makes is HELD until that instant's others are made, where a gate could tell.
UP, HIDDEN, WAITING, MENDING, FLASH, HELD = range(6)
#: A schedule's first time, for what is decided at the start.
AT_START = -1.0
# The turns of jumps at one instant. A test that takes time begins after the others end.
_FINDING, _RELEASING, _BEGINNING = range(3)


class Tables(NamedTuple):
    """A state holds each element's condition, then each priority gate's order and each spare gate's
    unit in use, at its `slots`. Lists for each item are rows from its `..._starts` to the next's.

    By node: `kinds`, `inputs`, `values` (a vote's k, a primary's place or a leaf's mode), `slots`.
    By condition: `roles`, `modes`, `entry_costs`, `onward` (after a flash, hold or wait), and
    `moves`. A move is a row of target, rate, and whether it is a failure, which dormancy slows. By
    jump, which a test makes: `jump_elements`, `jump_times`, and `leaps` of source, target and
    probability. By element: `new`, `replaced` (which follows a failed one's replacement),
    `dormancies`, `crews`. `wakers` are for elements, then nodes.
    """

    kinds: Array
    input_starts: Array
    inputs: Array
    values: Array
    slots: Array
    top: int
    width: int
    roles: Array
    modes: Array
    entry_costs: Floats
    onward: Array
    move_starts: Array
    moves: Floats
    jump_elements: Array
    jump_times: Floats
    leap_starts: Array
    leaps: Floats
    new: Array
    replaced: Array
    dormancies: Floats
    crews: Array
    crew_sizes: Array
    waker_starts: Array
    wakers: Array


class _Conditions:
    def __init__(self, *, holds: bool) -> None:
        self._holds = holds
        self.replaced: list[int] = []
        self.rows: list[list[float]] = []  # role, mode, cost of entering, onward
        self.moves: list[list[tuple[int, float, bool]]] = []
        self.jumps: list[tuple[int, Schedule, list[tuple[int, int, float]], int]] = []

    def add(self, role: int, mode: int = -1, cost: float = 0.0, onward: int = -1) -> int:
        self.rows.append([role, mode, cost, onward])
        self.moves.append([])
        return len(self.rows) - 1

    def of(self, index: int, element: Element) -> int:
        """Gives its condition when new. If it ages, its failures' rates add up to 1."""
        upkeep, erlang = element.upkeep, element.lifetime.as_erlang
        ups = [self.add(UP) for _ in range(erlang.phases if erlang else 1)]
        rate = erlang.rate if erlang else float(element.lifetime.ages)
        for earlier, later in pairwise(ups):
            self.moves[earlier].append((later, rate, True))
        at_start = element.failed_at_start
        found, starts = [], []
        for mode, share in enumerate(element.modes or [1.0]):
            failed = known = self._known(element, mode, ups[0])
            if upkeep.tests:
                found.append((failed := self.add(HIDDEN, mode), known, 1.0))
            self.moves[ups[-1]].append((failed, rate * share, True))
            starts.append((ups[0], failed, at_start * share))
        if at_start:
            starts.append((ups[0], ups[0], 1 - at_start))  # last, so that small luck fails it
            self.jumps.append((index, Schedule(AT_START, math.inf), starts, _FINDING))
        if upkeep.flaws:
            self._with_flaws(index, element, ups[0], *found[0][:2])
        elif upkeep.tests:
            self.jumps.append((index, upkeep.tests, found, _FINDING))
            if held := [(n, ups[0], 1.0) for _, n, _ in found if self.rows[n][0] == HELD]:
                self.jumps.append((index, upkeep.tests, held, _RELEASING))
        is_held = self._holds and upkeep.replace_at
        self.replaced.append(self.add(HELD, -1, 0.0, ups[0]) if is_held else ups[0])
        return ups[0]

    def _known(self, element: Element, mode: int, new: int) -> int:
        cost, time = element.upkeep.repair_cost, element.repair_time
        if time == math.inf:
            return self.add(HIDDEN, mode)
        if not time:
            is_held = self._holds and element.upkeep.tests and not element.upkeep.flaws
            return self.add(HELD if is_held else FLASH, mode, cost, new)
        mending = self.add(MENDING, mode, cost)
        self.moves[mending].append((new, 1 / time, False))
        return self.add(WAITING, mode, cost, mending) if element.upkeep.crew else mending

    def _with_flaws(self, index: int, element: Element, up: int, hidden: int, known: int) -> None:
        flaws, (start, end) = element.upkeep.flaws, element.schedules
        assert flaws
        tested, failing = self.add(UP if flaws.is_available else HIDDEN, 0), self.add(HIDDEN, 0)
        self.moves[tested].append((failing, flaws.rate, False))
        mending = int(self.rows[known][3]) if self.rows[known][0] == WAITING else known
        for _, rate, _ in self.moves[mending][:1]:
            self.moves[mending] = [
                (up, rate * (1 - flaws.botched), False),
                (hidden, rate * flaws.botched, False),
            ]
        begun = [
            (up, tested, 1 - flaws.breaks),
            (up, failing, flaws.breaks),
            (hidden, failing, 1.0),
        ]
        ended = [
            (tested, up, 1.0),
            (failing, known, flaws.finds),
            (failing, hidden, 1 - flaws.finds),
        ]
        turn = _BEGINNING if flaws.duration else _FINDING
        self.jumps += [(index, start, begun, turn), (index, end, ended, _FINDING)]


def _flat(lists: Sequence[Sequence[object]], dtype: type, width: int = 0) -> tuple[Array, Array]:
    items: Array = np.array([each for row in lists for each in row], dtype)
    return np.cumsum([0, *map(len, lists)]), items.reshape(-1, width) if width else items


def _tells_repairs_apart(system: System, nodes: Sequence[int], place: Mapping[int, int]) -> bool:
    """Whether it could matter if the repairs of one instant were made one by one, in their `place`.
    That takes fewer states, and suits a spare gate that gets its units back in its own order."""
    kinds, inputs = system.formula.kinds, system.formula.inputs
    restored = {each for each in place if system.elements[each].is_restored_on_time}
    is_replaced = any(system.elements[each].upkeep.replace_at for each in restored)

    def tells(gate: int) -> bool:
        under = (restored.intersection(system.elements_below([unit])) for unit in inputs[gate])
        turns = [turn for own in under for turn in sorted(place[each] for each in own)]
        return is_replaced or system.has_rivals(gate) or turns != sorted(set(turns))

    return len(restored) > 1 and any(
        kinds[node] == g.NOT or (kinds[node] == g.SPARE and tells(node)) for node in nodes
    )


def tables_of(
    system: System, top: int | None, members: Sequence[int]
) -> tuple[Tables, list[Element]]:
    """`members` are whole teams. With no `top` nothing fails, as suits their costs. The elements
    come back in the tables' order, which is that of their ranks."""
    formula, elements = system.formula, system.elements
    members = sorted(members, key=lambda e: crew.rank if (crew := elements[e].upkeep.crew) else 0)
    place = {each: index for index, each in enumerate(members)}
    spares = [gate for gate, under in system.spares.items() if under and under[0] in place]
    spares += system.choosing(unit for each in members for unit in elements[each].units)
    roots = [*([] if top is None else [top]), *spares]
    in_turn = sorted(system.spares.keys() & system.below(roots))
    nodes = system.below([*in_turn, *roots])
    number = {node: index for index, node in enumerate(nodes)}
    slots, values, width = [], [], len(members)
    for node in nodes:
        element, mode = system.leaves.get(node, (-1, int(formula.values[node])))
        slots.append(place[element] if element >= 0 else width)
        values.append(mode)
        is_priority = formula.kinds[node] in (g.PAND, g.PAND_EXCLUSIVE)
        width += len(formula.inputs[node]) - 1 if is_priority else formula.kinds[node] == g.SPARE
    conditions = _Conditions(holds=_tells_repairs_apart(system, nodes, place))
    own = [elements[each] for each in members]
    new = [conditions.of(index, each) for index, each in enumerate(own)]
    jumps = sorted(conditions.jumps, key=lambda jump: jump[3])
    crews = list(dict.fromkeys(each.upkeep.crew[:2] for each in own if each.upkeep.crew))
    rows = np.array(conditions.rows).reshape(-1, 4)
    wakers = [*(each.units for each in own), *(system.waking.get(node, ()) for node in nodes)]
    input_starts, inputs = _flat(
        [[number[n] for n in formula.inputs[node]] for node in nodes] + [[]], np.int64
    )
    move_starts, moves = _flat([[m for m in each if m[1]] for each in conditions.moves], float, 3)
    leap_starts, leaps = _flat([[leap for leap in jump[2] if leap[2]] for jump in jumps], float, 3)
    waker_starts, units = _flat([[number[n] for n in each] for each in wakers] + [[]], np.int64)
    tables = Tables(
        np.array([*(formula.kinds[node] for node in nodes), g.NEVER]),
        input_starts,
        inputs,
        np.array([*values, 0]),
        np.array([*slots, 0]),
        len(nodes) if top is None else number[top],
        width,
        rows[:, 0].astype(np.int64),
        rows[:, 1].astype(np.int64),
        rows[:, 2].copy(),
        rows[:, 3].astype(np.int64),
        move_starts,
        moves,
        np.array([jump[0] for jump in jumps], np.int64),
        np.array([jump[1] for jump in jumps], float).reshape(-1, 2),
        leap_starts,
        leaps,
        np.array(new, np.int64),
        np.array(conditions.replaced, np.int64),
        np.array([each.dormancy for each in own], float),
        np.array([crews.index(e.upkeep.crew[:2]) if e.upkeep.crew else -1 for e in own], np.int64),
        np.array([size for _, size in crews], np.int64),
        waker_starts,
        units,
    )
    return tables, own


def typical_unavailability(element: Element, time: float) -> float:
    """Only a guide: to which states matter, and to how rare a failure is."""
    upkeep = element.upkeep
    life = min(time, upkeep.replace_at or math.inf, 1e300)
    if element.is_permanent or element.repair_time == math.inf:
        return max(element.lifetime.probabilities(life)[0], 1e-100)
    down = min(element.repair_time + (upkeep.tests.interval if upkeep.tests else 0), life)
    flaws = upkeep.flaws
    sudden = upkeep.failed_at_start + (flaws.breaks + (not flaws.is_available) if flaws else 0)
    return min(max(typical_rate(element, time) * (down or life / 1e3) + sudden, 1e-100), 0.9)


def typical_rate(element: Element, time: float) -> float:
    if (erlang := element.lifetime.as_erlang) and (erlang.phases == 1 or time == math.inf):
        return erlang.rate / erlang.phases
    if not element.lifetime.ages:
        return 0.0
    ages = min(time, element.upkeep.replace_at or math.inf, 1e30) * 0.5 ** np.arange(200)
    hazards = element.lifetime.cumulative_hazard(ages)
    within = int(np.argmax(hazards <= 1))
    return float(hazards[within] / ages[within])
