"""Reliability block diagrams: subsystems of parallel units, between `in` and `out`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from optiframe.drawings.palette import FAINT, GREY, WASH
from optiframe.drawings.shapes import CHANGED, LINE, Drawing, wrapped
from optiframe.reliability.block_diagrams import SINK, SOURCE

_WIDTH, _STEP, _UNIT, _END = 112, 142, 20, 34
_MOST_ACROSS, _MOST_UNITS, _MOST_IN_SERIES = 5, 6, 60


class Block(NamedTuple):
    """`counts` are of each type of unit. With `standby`, only the `needed` run."""

    name: str
    counts: Mapping[str, int]
    needed: int
    standby: bool
    probability: str
    is_changed: bool

    @property
    def units(self) -> list[str]:
        if sum(self.counts.values()) <= _MOST_UNITS:
            return [kind for kind, count in self.counts.items() for _ in range(count)]
        return [f"{count} × {kind}" for kind, count in self.counts.items()]

    @property
    def heading(self) -> list[str]:
        return wrapped(self.name, _WIDTH - 12, 2)

    @property
    def height(self) -> float:
        return 12 + LINE * (len(self.heading) + 2) + _UNIT * len(self.units)


def _put(drawing: Drawing, block: Block, left: float, middle: float) -> None:
    top, centre, total = middle - block.height / 2, left + _WIDTH / 2, sum(block.counts.values())
    style: dict[str, Any] = CHANGED if block.is_changed else {"fill": WASH, "stroke": GREY}
    drawing.box(left, top, _WIDTH, block.height, **style)
    drawing.paragraph(centre, top + LINE, block.heading, block.name, is_bold=True)
    y = top + LINE * len(block.heading) + 6
    for index, unit in enumerate(block.units):
        way = (left + 6, y + 8), (left + _WIDTH - 6, y + 8)
        drawing.line(
            (left, middle), (left + 6, middle), *way, (way[1][0], middle), (left + _WIDTH, middle)
        )
        is_spare = block.standby and index >= block.needed and total <= _MOST_UNITS
        drawing.box(left + 13, y, _WIDTH - 26, 16, is_dashed=is_spare)
        drawing.write(centre, y + 12, unit, _WIDTH - 30, size=10)
        y += _UNIT
    need = f"{block.needed} of {total} needed" + ", standby" * block.standby
    drawing.write(centre, y + 9, need, size=9, colour=FAINT)
    drawing.write(centre, y + 9 + LINE, block.probability, size=10, is_bold=True)


def _end(drawing: Drawing, name: str, x: float, y: float) -> None:
    drawing.box(x - 3, y - 3, 6, 6, fill=FAINT)
    drawing.write(x, y - 8, name, size=10)


def in_series(blocks: Sequence[Block]) -> Drawing:
    """Read as lines of text are."""
    shown = blocks[:_MOST_IN_SERIES]
    drawing = Drawing("", 2 * _END + min(len(shown), _MOST_ACROSS) * _STEP - (_STEP - _WIDTH))
    way, top = list[tuple[float, float]](), 2.0
    for start in range(0, len(shown), _MOST_ACROSS):
        row = shown[start : start + _MOST_ACROSS]
        middle = top + max(each.height for each in row) / 2
        if way:
            x, y = way[0]
            way += [(x + 16, y), (x + 16, top - 10), (10, top - 10)]
        else:
            _end(drawing, SOURCE, 10, middle)
        way.append((10, middle))
        for place, block in enumerate(row):
            left = _END + place * _STEP
            drawing.line(*way, (left, middle))
            _put(drawing, block, left, middle)
            way = [(left + _WIDTH, middle)]
        top = 2 * middle - top + 20
    ((x, y),) = way
    drawing.line((x, y), (x + 22, y))
    _end(drawing, f"+{len(blocks) - len(shown)}" if len(shown) < len(blocks) else SINK, x + 22, y)
    drawing.height = top - 16
    return drawing


def of_paths(blocks: Mapping[str, Block], paths: Sequence[Sequence[str]]) -> Drawing:
    """A row for each, so a block may stand more than once."""
    copies = {f"{row} {name}": blocks[name] for row, path in enumerate(paths) for name in path}
    rows = [[SOURCE, *(f"{row} {n}" for n in path), SINK] for row, path in enumerate(paths)]
    return of_links(copies, [link for row in rows for link in pairwise(row)])


def of_cuts(blocks: Mapping[str, Block], cuts: Sequence[Sequence[str]]) -> Drawing:
    """A column for each, with a joint between them."""
    copies = {f"{row} {name}": blocks[name] for row, cut in enumerate(cuts) for name in cut}
    joints = [SOURCE, *map(str, range(1, len(cuts))), SINK]
    ways = [
        (joints[row], f"{row} {n}", joints[row + 1]) for row, cut in enumerate(cuts) for n in cut
    ]
    return of_links(copies, [link for way in ways for link in pairwise(way)])


def _layers(links: Sequence[Sequence[str]]) -> tuple[list[list[str]], list[tuple[str, str]]]:
    """By distance from the source. A link to the sink gets a joint in each layer that it passes."""
    onwards, depth = defaultdict(list), {SOURCE: 0}
    for start, end in links:
        onwards[start].append(end)
    for name in (order := [SOURCE]):
        for each in onwards[name]:
            if each not in depth and each != SINK:
                depth[each] = depth[name] + 1
                order.append(each)
    last = max(depth.values()) + 1
    layers, found = [[SOURCE], *([] for _ in range(last))], list[tuple[str, str]]()
    for name in order:
        for each in onwards[name]:
            joints = [f"\0{name} {n}" for n in range(depth[name] + 1, last) if each == SINK]
            found += pairwise([name, *joints, each])
            depth |= {joint: place for place, joint in enumerate(joints, depth[name] + 1)}
    for layer, following in pairwise(layers):
        ends = (end for name in layer for start, end in found if start == name)
        following += dict.fromkeys(e for e in ends if depth.get(e, last) == depth[layer[0]] + 1)
    return layers, found


def of_links(blocks: Mapping[str, Block], links: Sequence[Sequence[str]]) -> Drawing:
    """A name that has no block is a joint."""
    layers, links = _layers(links)
    heights = [[(blocks[n].height if n in blocks else 10) + 22 for n in each] for each in layers]
    drawing = Drawing("", height=max(map(sum, heights)))
    sides: dict[str, tuple[complex, complex]] = {}
    left = 12.0
    for layer, own in zip(layers, heights, strict=True):
        width = _WIDTH * any(name in blocks for name in layer)
        top = (drawing.height - sum(own)) / 2
        for name, height in zip(layer, own, strict=True):
            sides[name] = complex(left, top + height / 2), complex(left + width, top + height / 2)
            if name in blocks:
                _put(drawing, blocks[name], left, top + height / 2)
            else:
                drawing.line((left, top + height / 2), (left + width, top + height / 2))
            top += height
        drawing.width, left = left + width + 16, left + width + 44
    for start, end in links:
        way = [sides[start][1], sides[end][0]]
        if sides[end][0].real <= sides[start][0].real:  # across, or back: round the right-hand side
            first, last = sides[start][1] + 14j, sides[end][1] - 14j
            bend = max(first.real, last.real) + (10 if first.imag < last.imag else 20)
            way = [first, complex(bend, first.imag), complex(bend, last.imag), last]
        drawing.line(*((each.real, each.imag) for each in way))
        if end in blocks:
            drawing.arrowhead(way[-1], way[-1] - way[-2])
    for name in (SOURCE, SINK):
        _end(drawing, name, sides[name][0].real, sides[name][0].imag)
    return drawing
