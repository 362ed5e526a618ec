"""Branch and bound for the least risk within ceilings on resources.

A decision diagram's probability is a sum of products of its leaves' p and q = 1 - p, so its
logarithm is convex in their logarithms, NOT gates or not. Every tangent plane is therefore a lower
bound, and is a sum over the menus. With the ceilings priced in (a Lagrangian relaxation), each menu
is minimised alone. Frank-Wolfe steps move the point of tangency, and each plane rules out options.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine

TINY = 1e-300
#: The entries of `Stack.numbers` and of `Stack.counts`.
BEST, SLACK = range(2)
DEPTH, FOUND, TIES, WORK = range(4)
MOST_TIES = 64
_TIE = 1e-10
_MOST_STEPS = 12


class Model(NamedTuple):
    """Menu m has the options from `firsts[m]` and the leaves from `leaves[m]`, up to the next
    menu's. Option o's leaves have the rows of `chances` and `logs` from `offsets[o]`."""

    tests: Array
    high: Array
    low: Array
    root: int
    firsts: Integers
    leaves: Integers
    offsets: Integers
    chances: Floats
    logs: Floats
    resources: Floats


class Stack(NamedTuple):
    """For each open node: each menu's `sizes` and `options` (from its first's place), the `points`
    of tangency, the `prices` of the resources, and its bound. `found` holds good designs."""

    options: Array
    sizes: Integers
    points: Floats
    prices: Floats
    bounds: Floats
    found: Integers
    risks: Floats
    numbers: Floats
    counts: Integers


class Scratch(NamedTuple):
    """`chances` hold the constant leaves after the others. `picks` are two designs on either side
    of the priced ceiling, and a third being tried."""

    chances: Floats
    weights: Floats
    values: Floats
    reach: Floats
    slopes: Floats
    costs: Floats
    picks: Integers
    room: Floats


@lean_subroutine
def _probability(model: Model, scratch: Scratch) -> float:
    values, chances = scratch.values, scratch.chances
    values[0], values[1] = 0.0, 1.0
    for node in range(2, len(values)):
        leaf = model.tests[node]
        values[node] = (
            chances[leaf, 0] * values[model.high[node]] + chances[leaf, 1] * values[model.low[node]]
        )
    return float(values[model.root])


@lean_subroutine
def _tangent(model: Model, scratch: Scratch, point: Floats) -> float:
    """Sets the plane's slopes by each log p and log q, and gives its value where those are 0."""
    chances, weights, values, reach = (
        scratch.chances,
        scratch.weights,
        scratch.values,
        scratch.reach,
    )
    for leaf in range(len(point)):
        chances[leaf, 0], chances[leaf, 1] = math.exp(point[leaf, 0]), math.exp(point[leaf, 1])
    total = _probability(model, scratch)
    for leaf in range(len(weights)):
        weights[leaf, 0] = weights[leaf, 1] = 0.0
    if total < 1e20 * TINY:
        return -math.inf
    for node in range(len(reach)):
        reach[node] = 0.0
    reach[model.root] = 1 / total
    for node in range(len(values) - 1, 1, -1):
        leaf, high, low = model.tests[node], model.high[node], model.low[node]
        up, down = reach[node] * chances[leaf, 0], reach[node] * chances[leaf, 1]
        reach[high] += up
        reach[low] += down
        weights[leaf, 0] += up * values[high]
        weights[leaf, 1] += down * values[low]
    level = math.log(total)
    for leaf in range(len(point)):
        level -= weights[leaf, 0] * point[leaf, 0] + weights[leaf, 1] * point[leaf, 1]
    return level


@lean_subroutine
def _try(model: Model, stack: Stack, scratch: Scratch, design: Integers, is_last: bool) -> None:
    """Note a design that fits, if it is the best so far or, once nothing is open, ties with it."""
    for menu, option in enumerate(design):
        for leaf in range(model.leaves[menu], model.leaves[menu + 1]):
            row = model.offsets[option] + leaf - model.leaves[menu]
            scratch.chances[leaf, 0] = model.chances[row, 0]
            scratch.chances[leaf, 1] = model.chances[row, 1]
    risk, best, counts = _probability(model, scratch), stack.numbers[BEST], stack.counts
    counts[WORK] += 2 * len(model.tests)
    if risk < best or (is_last and risk <= best * (1 + _TIE)):
        counts[TIES] = 0 if risk < best * (1 - _TIE) else counts[TIES] + is_last
        stack.numbers[BEST], stack.risks[counts[FOUND]] = min(risk, best), risk
        for menu, option in enumerate(design):
            stack.found[counts[FOUND], menu] = option
        counts[FOUND] += 1


@lean_kernel
def _cutoff(stack: Stack) -> float:
    """The logarithm of the risk above which nothing is wanted."""
    best, slack = stack.numbers[BEST], stack.numbers[SLACK]
    if best <= 0:
        return -math.inf
    is_for_ties = not slack and stack.counts[TIES] < MOST_TIES
    return math.log(best) + (_TIE if is_for_ties else -1e-13 - math.log1p(slack))


@lean_subroutine
def _fit(model: Model, options: Array, sizes: Integers, ceilings: Floats, least: Floats) -> int:
    """Drop the options that leave too little for the rest; how many are left, or 0 if none fits."""
    for column, room in enumerate(ceilings):
        for menu, size in enumerate(sizes):
            least[menu] = math.inf
            for place in range(model.firsts[menu], model.firsts[menu] + size):
                least[menu] = min(least[menu], model.resources[options[place], column])
            room -= least[menu]
        if room < 0:
            return 0
        for menu, size in enumerate(sizes):
            end = model.firsts[menu]
            for place in range(end, end + size):
                if model.resources[options[place], column] <= room + least[menu]:
                    options[end] = options[place]
                    end += 1
            sizes[menu] = end - model.firsts[menu]
    total = 0
    for size in sizes:
        total += size
    return total


@lean_subroutine
def _cheapest(
    model: Model, scratch: Scratch, options: Array, sizes: Integers, price: float, design: Integers
) -> tuple[float, float]:
    """The design with the least slope plus priced cost, and its totals of each."""
    slope = cost = 0.0
    for menu, size in enumerate(sizes):
        least = math.inf
        for place in range(model.firsts[menu], model.firsts[menu] + size):
            option = options[place]
            value = scratch.slopes[option] + price * scratch.costs[option]
            if value < least:
                least, design[menu] = value, option
        slope, cost = slope + scratch.slopes[design[menu]], cost + scratch.costs[design[menu]]
    return slope, cost


@lean_subroutine
def _best_price(
    model: Model, scratch: Scratch, options: Array, sizes: Integers, ceiling: float
) -> tuple[float, float, float, int]:
    """By cutting planes. Gives the price, the dual's value, the first pick's share in a mixture
    that meets the ceiling, and the passes made. The third pick is the best at that price."""
    over, under, tried = scratch.picks[0], scratch.picks[1], scratch.picks[2]
    over_slope, over_cost = _cheapest(model, scratch, options, sizes, 0.0, over)
    if over_cost <= ceiling:
        for menu in range(len(sizes)):
            under[menu] = tried[menu] = over[menu]
        return 0.0, over_slope, 1.0, 1
    under_slope, under_cost = _cheapest(model, scratch, options, sizes, 1e18, under)
    price = value = 0.0
    passes = 2
    while passes < 30:
        price = max(under_slope - over_slope, 0.0) / max(over_cost - under_cost, 1e-9)
        slope, cost = _cheapest(model, scratch, options, sizes, price, tried)
        value, passes = slope + price * (cost - ceiling), passes + 1
        if value >= over_slope + price * (over_cost - ceiling) - 1e-9:
            break
        if cost > ceiling:
            over_slope, over_cost = slope, cost
        else:
            under_slope, under_cost = slope, cost
        for menu in range(len(sizes)):
            (over if cost > ceiling else under)[menu] = tried[menu]
    share = max(ceiling - under_cost, 0.0) / max(over_cost - under_cost, 1e-9)
    return price, value - 1e-14 * price, min(share, 1.0), passes


@lean_subroutine
def _bound(model: Model, stack: Stack, scratch: Scratch, ceilings: Floats, depth: int) -> bool:
    """Tighten a node; whether it is still open."""
    options, sizes = stack.options[depth], stack.sizes[depth]
    point, prices, picks = stack.points[depth], stack.prices[depth], scratch.picks
    for step in range(_MOST_STEPS):
        alive = _fit(model, options, sizes, ceilings, scratch.room)
        if not alive:
            return False
        if alive == len(sizes):
            for menu in range(len(sizes)):
                picks[0, menu] = options[model.firsts[menu]]
            if _is_within(model, picks[0], ceilings):
                _try(model, stack, scratch, picks[0], True)
            return False
        for menu, size in enumerate(sizes):
            if size == 1:
                only = options[model.firsts[menu]]
                _move(model, point, menu, only, only, 1.0, 1.0)
        level, ceiling, here = _tangent(model, scratch, point), 0.0, scratch.values[model.root]
        for column in range(len(ceilings)):
            ceiling += prices[column] * ceilings[column]
        for menu, size in enumerate(sizes):
            for place in range(model.firsts[menu], model.firsts[menu] + size):
                option, slope, cost = options[place], 0.0, 0.0
                for leaf in range(model.leaves[menu], model.leaves[menu + 1]):
                    row = model.offsets[option] + leaf - model.leaves[menu]
                    slope += scratch.weights[leaf, 0] * model.logs[row, 0]
                    slope += scratch.weights[leaf, 1] * model.logs[row, 1]
                for column in range(len(ceilings)):
                    cost += prices[column] * model.resources[option, column]
                scratch.slopes[option], scratch.costs[option] = slope, cost
        price, value, share, passes = _best_price(model, scratch, options, sizes, ceiling)
        stack.counts[WORK] += (
            6 * len(model.tests) + (alive + 2 * len(sizes)) * (12 + 2 * passes) + 400
        )
        bound = level + value
        stack.bounds[depth] = max(stack.bounds[depth], bound)
        promise = level
        for option in picks[1]:
            promise += scratch.slopes[option]
        if promise < _cutoff(stack) and _is_within(model, picks[1], ceilings):
            _try(model, stack, scratch, picks[1], False)
        cutoff = _cutoff(stack)
        if stack.bounds[depth] >= cutoff:
            return False
        for menu, size in enumerate(sizes):
            best, end = picks[2, menu], model.firsts[menu]
            most = scratch.slopes[best] + price * scratch.costs[best] + (cutoff - bound)
            for place in range(end, end + size):
                option = options[place]
                if option == best or scratch.slopes[option] + price * scratch.costs[option] <= most:
                    options[end] = option
                    end += 1
            sizes[menu] = end - model.firsts[menu]
            _move(model, point, menu, picks[0, menu], picks[1, menu], share, 1.5 / (step + 3))
        _reprice(model, picks, share, ceilings, prices, 3.0 / (step + 2))
        if step >= 2 and math.log(here + TINY) < cutoff:  # no plane would close it
            break
    return True


@lean_kernel
def _is_within(model: Model, design: Integers, ceilings: Floats) -> bool:
    for column, room in enumerate(ceilings):
        for option in design:
            room -= model.resources[option, column]
        if room < 0:
            return False
    return True


@lean_subroutine
def _move(
    model: Model, point: Floats, menu: int, first: int, second: int, share: float, step: float
) -> None:
    """Part of the way to a mixture of two options."""
    for leaf in range(model.leaves[menu], model.leaves[menu + 1]):
        one, other = (model.offsets[first], model.offsets[second])
        place = leaf - model.leaves[menu]
        for side in range(2):
            aim = (
                share * model.logs[one + place, side]
                + (1 - share) * model.logs[other + place, side]
            )
            point[leaf, side] = (1 - step) * point[leaf, side] + step * aim


@lean_subroutine
def _reprice(
    model: Model, picks: Integers, share: float, ceilings: Floats, prices: Floats, step: float
) -> None:
    """A resource of which the mixture uses too much gets dearer. The ceilings' worth stays 1."""
    total = 0.0
    for column, ceiling in enumerate(ceilings):
        used = 0.0
        for menu in range(picks.shape[1]):
            used += share * model.resources[picks[0, menu], column]
            used += (1 - share) * model.resources[picks[1, menu], column]
        excess = min(max((used - ceiling) / (ceiling + 1), -0.5), 0.5)
        prices[column] = max(prices[column] * math.exp(step * excess), 1e-3 / (ceiling + 1))
        total += prices[column] * (ceiling + 1)
    for column in range(len(ceilings)):
        prices[column] /= total


@lean_subroutine
def _branch(model: Model, stack: Stack, scratch: Scratch, depth: int) -> None:
    """Part the options of the menu over which the plane is least true. The half that holds the
    point of tangency goes on top."""
    options, sizes, point = stack.options[depth], stack.sizes[depth], stack.points[depth]
    widest, chosen, centre = -1.0, -1, 0.0
    for menu, size in enumerate(sizes):
        bend = here = 0.0
        for leaf in range(model.leaves[menu], model.leaves[menu + 1] if size > 1 else 0):
            for side in range(2):
                least, most = math.inf, -math.inf
                for place in range(model.firsts[menu], model.firsts[menu] + size):
                    log = model.logs[
                        model.offsets[options[place]] + leaf - model.leaves[menu], side
                    ]
                    least, most = min(least, log), max(most, log)
                weight = scratch.weights[leaf, side]
                bend += (weight * (1.05 - weight) + 1e-6) * (most - least) ** 2
                here += weight * point[leaf, side]
        if size > 1 and bend > widest:
            widest, chosen, centre = bend, menu, here
    if chosen < 0:
        return
    first, size, below = model.firsts[chosen], sizes[chosen], 0
    for place in range(first, first + size):  # an insertion sort, as they are nearly in order
        option, hole = options[place], place
        while hole > first and scratch.slopes[options[hole - 1]] > scratch.slopes[option]:
            options[hole] = options[hole - 1]
            hole -= 1
        options[hole] = option
        below += scratch.slopes[option] < centre
    cut = min(max(below, (size + 3) // 4), size - (size + 3) // 4)
    for place in range(len(options)):
        stack.options[depth + 1, place] = options[place]
    for menu in range(len(sizes)):
        stack.sizes[depth + 1, menu] = sizes[menu]
    for leaf in range(len(point)):
        for side in range(2):
            stack.points[depth + 1, leaf, side] = point[leaf, side]
    for column in range(stack.prices.shape[1]):
        stack.prices[depth + 1, column] = stack.prices[depth, column]
    stack.bounds[depth + 1] = stack.bounds[depth]
    edge = scratch.slopes[options[first + cut - 1]] + scratch.slopes[options[first + cut]]
    lower, upper = (depth + 1, depth) if 2 * centre < edge else (depth, depth + 1)
    for place in range(first, first + size - cut):
        stack.options[upper, place] = stack.options[upper, place + cut]
    stack.sizes[lower, chosen], stack.sizes[upper, chosen] = cut, size - cut
    stack.counts[DEPTH] += 1


@kernel
def search(model: Model, stack: Stack, scratch: Scratch, ceilings: Floats, most_work: int) -> None:
    """Depth first, until the stack is empty, the work is done, or `found` is nearly full."""
    counts = stack.counts
    while counts[DEPTH] and counts[WORK] < most_work:
        if counts[FOUND] + _MOST_STEPS >= len(stack.risks):
            return
        depth = counts[DEPTH] - 1
        counts[WORK] += 50 + model.firsts[-1] // 4
        if stack.bounds[depth] < _cutoff(stack) and _bound(model, stack, scratch, ceilings, depth):
            _branch(model, stack, scratch, depth)
        else:
            counts[DEPTH] -= 1
