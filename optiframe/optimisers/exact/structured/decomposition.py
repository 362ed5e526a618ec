"""A formula's front from those of its independent modules, each by the method that suits it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.structured.frontier import Frontier, safest
from optiframe.optimisers.exact.structured.menus import Menu, Ways, compounded, pooled
from optiframe.optimisers.exact.structured.sweep import Sweep
from optiframe.reliability.bdd.building import build_diagram, ordered_diagram
from optiframe.reliability.bdd.formula import EVENT, NOT, OR, Formula
from optiframe.reliability.bdd.rewriting import FALLING, RISING, polarities, regrouped, simplified
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.traversal import postorder

_MOST_WIDTH, _MOST_THINNED_WIDTH = 96, 24
_MOST_CASES = 512
_QUICK_SECONDS = 0.2
_PROMISING_GAP = 0.01


@dataclass(frozen=True)
class Question:
    """Designs within `ceilings` and `most_risk`, on the front of risk and the `traded` resources.
    `most` bounds the partial designs that are kept, and `cases` those that may be taken in turn."""

    ceilings: Floats
    traded: Flags
    most: int
    most_risk: float = math.inf
    cases: int = _MOST_CASES

    @property
    def of_a_part(self) -> Question:
        return replace(self, traded=np.ones(len(self.traded), bool), most_risk=math.inf)


def front_of(
    given: Formula, top: int, menus: Sequence[Menu], question: Question, effort: Effort
) -> Menu:
    """Raises TooLarge if a decision diagram does not fit."""
    if not all(map(len, menus)):
        return _empty(menus)
    formula, top, menus = _own_copy(given, top, menus)
    menu_of = {leaf: menu for menu in menus for leaf in menu.leaves}
    free = [menu for menu in menus if not menu.leaves]
    tie_of = {leaf: -1 - m.leaves[0] for m in menus if len(m.leaves) > 1 for leaf in m.leaves}
    constants = {leaf for leaf, menu in menu_of.items() if len(menu) == 1}
    modules = regrouped(formula, top, tie_of, constants)
    polarity = polarities(formula, top)
    for leaf, menu in menu_of.items():
        if len(menu.leaves) == 1 and polarity[leaf] in (RISING, FALLING):
            is_rising = polarity[leaf] == RISING
            menu_of[leaf] = safest(menu) if is_rising else safest(menu.negated()).negated()

    def menus_under(node: int) -> list[Menu]:
        leaves = (n for n in postorder([node], formula.inputs.__getitem__) if n in menu_of)
        return list(dict.fromkeys(menu_of[leaf] for leaf in leaves))

    sizes = {leaf: math.log(len(menu)) for leaf, menu in menu_of.items()}
    waiting = sum(sizes.values())
    for node in modules:
        parts = menus_under(node)
        size = sum(sizes[menu.leaves[0]] for menu in parts)
        share = min(max(2 * size / (waiting or 1), 0.05), 0.5)
        sides = []
        if polarity[node] & RISING:
            sides.append(_module(formula, node, parts, question.of_a_part, effort.part(share)))
        if polarity[node] & FALLING:
            opposite = formula.add(NOT, [node])
            found = _module(formula, opposite, parts, question.of_a_part, effort.part(share))
            sides.append(found.negated())
        menu = sides[0] if len(sides) == 1 else _without_repeats(pooled(sides))
        formula.kinds[node], formula.inputs[node] = EVENT, ()
        menu_of[node], sizes[node] = replace(menu, leaves=(node,), spans=False), size
    return _module(formula, top, [*free, *menus_under(top)], question, effort)


def _own_copy(given: Formula, top: int, menus: Sequence[Menu]) -> tuple[Formula, int, list[Menu]]:
    """Simplified, with the leaves that are settled either way folded in."""
    settled = {
        leaf: bool(chances[0, 0])
        for menu in menus
        for leaf, chances in zip(menu.leaves, menu.probabilities.swapaxes(0, 1), strict=True)
        if len(menu) and not chances.any(axis=0).all()
    }
    formula, top, renamed = simplified(given, top, settled)
    own = []
    for menu in menus:
        kept = [index for index, leaf in enumerate(menu.leaves) if leaf in renamed]
        leaves = tuple(renamed[menu.leaves[index]] for index in kept)
        menu = replace(menu, leaves=leaves, probabilities=menu.probabilities[:, kept])
        if len(menu) == 1 and len(leaves) > 1:  # a menu with no choice ties nothing together
            chances, columns = menu.probabilities[0], menu.resources.shape[1]
            own += [Menu.constant([n], chances[[i]], columns) for i, n in enumerate(leaves)]
            menu = replace(menu, leaves=(), probabilities=menu.probabilities[:, :0])
        if menu.leaves or menu.ways.tables or menu.resources.any():
            own.append(menu)
    return formula, top, own


def _without_repeats(menu: Menu) -> Menu:
    """An option may be both the likeliest and the least likely to fail at its price."""
    first_ways = menu.ways.rows[menu.ways.starts[:-1]]
    kept = np.zeros(len(menu), bool)
    kept[np.unique(first_ways, axis=0, return_index=True)[1]] = True
    return menu.only(kept)


def _module(
    formula: Formula, top: int, menus: list[Menu], question: Question, effort: Effort
) -> Menu:
    menus = menus or [Menu.constant((), np.empty((0, 2)), len(question.ceilings))]
    if not all(map(len, menus)):
        return _empty(menus)
    found = _by_best_method(formula, top, menus, question, effort)
    gaps = [menu.gap for menu in menus]
    is_series = formula.kinds[top] == OR and not any(formula.inputs[n] for n in formula.inputs[top])
    is_series &= all(len(menu.leaves) < 2 for menu in menus)
    return replace(found, gap=compounded([found.gap, *([max(gaps)] if is_series else gaps)]))


def _empty(menus: Sequence[Menu]) -> Menu:
    ways = Ways.joined([m.ways for m in menus], np.empty((0, len(menus)), int), np.empty(0, int))
    gap = max(menu.gap for menu in menus)
    return Menu((-1,), np.empty((0, 1, 2)), menus[0].resources[:0], ways, gap)


def _by_best_method(
    formula: Formula, top: int, menus: list[Menu], question: Question, effort: Effort
) -> Menu:
    ceilings, most = question.ceilings, question.most
    effort.spend(1e6)
    if all(len(menu) == 1 for menu in menus):
        return _only_design(formula, top, menus, ceilings)
    frontier = None
    try:
        order = [leaf for menu in menus for leaf in menu.leaves]
        diagram = ordered_diagram(formula, top, order, 4 * _MOST_WIDTH * len(order) + 1024)
        frontier = Frontier(diagram, menus, ceilings)
    except TooLarge:
        pass
    width = frontier.width if frontier else math.inf
    if frontier and width <= 3 and (found := frontier.front(effort, most, thin=True)) is not None:
        return found
    quick = effort.part(0.1, _QUICK_SECONDS)
    if (
        frontier
        and width <= _MOST_WIDTH
        and (found := frontier.front(quick, most, thin=False)) is not None
    ):
        return found
    if (spanning := _worth_splitting(menus, question.cases)) is not None:
        return _case_by_case(formula, top, menus, spanning, question, effort)
    diagram = build_diagram(formula, top, modular=False)
    sweep = Sweep(diagram, menus, ceilings, question.traded, question.most_risk)
    sweep.improve(effort.part(0.1, 5 * _QUICK_SECONDS))
    if sweep.gap < _PROMISING_GAP:
        sweep.improve(effort.part(0.6))
    others = []
    if sweep.gap and frontier and width <= _MOST_WIDTH:
        found = frontier.front(effort.part(0.3), most, thin=width <= _MOST_THINNED_WIDTH)
        if found is not None and not found.gap:
            return found
        others += [] if found is None else [found]
    sweep.improve(effort)
    if not (sweep.gap and others):
        return sweep.front()
    both = [sweep.front(), *others]
    return replace(safest(_without_repeats(pooled(both))), gap=min(each.gap for each in both))


def _only_design(formula: Formula, top: int, menus: list[Menu], ceilings: Floats) -> Menu:
    diagram = build_diagram(formula, top)
    chances = {n: row for m in menus for n, row in zip(m.leaves, m.probabilities[0], strict=True)}
    rows = np.array([chances[each] for each in diagram.variables]).reshape(-1, 2)
    resources = np.sum([menu.resources for menu in menus], axis=0)
    ways = Ways.joined([m.ways for m in menus], np.zeros((1, len(menus)), int), np.zeros(1, int))
    found = Menu((-1,), np.array([[diagram.probabilities(rows)]]), resources, ways)
    return found.within(ceilings)


def _worth_splitting(menus: list[Menu], cases: int) -> Menu | None:
    spanning = [menu for menu in menus if menu.spans and len(menu.leaves) > 1 and len(menu) > 1]
    widest = max(spanning, key=lambda menu: len(menu.leaves), default=None)
    if widest is None or len(widest) > cases:
        return None
    return widest if len(widest.leaves) > 6 or math.prod(map(len, spanning)) <= cases else None


def _case_by_case(
    formula: Formula,
    top: int,
    menus: list[Menu],
    spanning: Menu,
    question: Question,
    effort: Effort,
) -> Menu:
    """Once a choice that reaches everywhere is made, the rest may fall into modules."""
    count, fronts = len(spanning), []
    others = [replace(menu, gap=0.0) for menu in menus if menu is not spanning]
    question = replace(question, cases=question.cases // count)
    for option in range(count):
        chosen = replace(spanning.only(np.arange(count) == option), gap=0.0)
        share = effort.part(1 / (count - option))
        fronts.append(front_of(formula, top, [chosen, *others], question, share))
    return safest(pooled(fronts))
