"""A fault tree from the top down, continued on further sheets through transfer symbols."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optiframe.drawings import gate_symbols as symbols
from optiframe.drawings.folding import Branch, differing, folded, holding, passed_on
from optiframe.drawings.palette import FAINT, WASH
from optiframe.drawings.shapes import CHANGED, LINE, Drawing, probability_text, wrapped
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import PRIORITY, RESTRICTIONS, FaultTree
from optiframe.reliability.faulttree.solver import Solution

_COLUMN, _BOX, _GAP = 138, 108, 10
_MOST_RULES = 4


def tree_drawings(
    tree: FaultTree,
    top: str,
    baseline: FaultTree | None,
    probabilities: Callable[[Sequence[str]], Mapping[str, Solution]],
    meaning: str,
    sheets: int,
) -> list[Drawing]:
    """`meaning` says what the `probabilities` of the nodes are."""
    changed = differing(tree, baseline) if baseline else set()
    marked, opened = holding(tree, changed), set[str]()

    def interest(name: str) -> float:
        return 2 * (name in marked) + (name not in opened and name in tree.gates)

    roots = [folded(tree, top, opened, interest)]
    while len(roots) < sheets:
        waiting = [e.name for root in roots for e in root.walk() if e.name not in opened]
        if not (waiting := [name for name in waiting if name in tree.gates]):
            break
        roots.append(folded(tree, max(waiting, key=interest), opened, interest))
    found = probabilities(list(dict.fromkeys(e.name for root in roots for e in root.walk())))
    drawings = [_Sheet(tree, found, changed, marked).of(root) for root in roots]
    drawings[0].caption = _caption(tree, roots, meaning)
    return drawings


def _caption(tree: FaultTree, roots: Sequence[Branch], meaning: str) -> str:
    branches = [each for root in roots for each in root.walk()]
    parts = [f"Each number is {meaning}. A circle is a basic event."]
    if any(not each.gate and each.name in tree.gates for each in branches):
        parts.append("A triangle is a gate that is drawn elsewhere, or folded away.")
    if any(each.gate and _is_ordered(each.gate.kind) for each in branches):
        parts.append("Inputs are numbered where their order matters.")
    if any("#" in each.name for each in branches):
        parts.append("#1, #2 and so on are copies, and #common is their common cause.")
    rules = [
        f"{', '.join(rule.inputs[:6])}{', …' * (len(rule.inputs) > 6)} "
        + ("can fail only in that order." if rule.kind == "seq" else "exclude one another.")
        for rule in tree.rules.values()
        if rule.kind in RESTRICTIONS
    ]
    return " ".join(
        parts + rules[:_MOST_RULES] + ["There are more such rules."] * (len(rules) > _MOST_RULES)
    )


def _is_ordered(kind: str) -> bool:
    return kind in PRIORITY or kind == "spare"


class _Sheet:
    """`marked` nodes are `changed`, or hold one that is."""

    def __init__(
        self, tree: FaultTree, found: Mapping[str, Solution], changed: set[str], marked: set[str]
    ) -> None:
        self._tree, self._found, self._changed, self._marked = tree, found, changed, marked
        self._triggered, self._drawing = relevance.dependencies_on(tree), Drawing("")

    def of(self, root: Branch) -> Drawing:
        drawing = self._drawing
        drawing.title, drawing.width = f"Fault tree, continued: {root.name}", root.columns * _COLUMN
        if root.gate:
            self._branch(root, "", 0, 2)
        else:
            self._stack([root], None, 0, 2)
        return drawing

    def _notes(self, branch: Branch) -> list[str]:
        tree = self._tree
        event = tree.modes.get(branch.name, (branch.name,))[0]
        rules = [tree.gates[each] for each in self._triggered.get(event, ())]
        notes = [
            f"or by {rule.inputs[0]}" + f" ({rule.value:g})" * (rule.kind == "pdep")
            for rule in rules[:2]
        ]
        notes += [f"or by {len(rules) - 2} more"] * (len(rules) > 2)
        if branch.gate and branch.gate.kind == "ppand":
            notes.append(f"within {branch.gate.value:g}")
        return notes + ["no ties"] * bool(branch.gate and branch.gate.kind.endswith("exclusive"))

    def _box(self, branch: Branch, prefix: str, middle: float, top: float) -> float:
        """Gives its height."""
        drawing, name = self._drawing, branch.name
        lines = wrapped(prefix + name, _BOX - 4, 3)
        value = probability_text(self._found.get(name))
        notes = [line for note in self._notes(branch) for line in wrapped(note, _BOX - 4, 2, 9)]
        height = 6 + LINE * (len(lines) + bool(value) + len(notes))
        is_changed = name in self._marked
        if branch.gate:
            is_changed = not self._changed.isdisjoint(passed_on(self._tree, name))
        style: dict[str, Any] = {"fill": WASH} if name in self._tree.gates else {}
        drawing.box(middle - _BOX / 2, top, _BOX, height, **(CHANGED if is_changed else style))
        drawing.paragraph(middle, top + LINE, lines, name)
        y = top + LINE * (len(lines) + 1)
        if value:
            drawing.write(middle, y, value, size=10, is_bold=True)
        if notes:
            drawing.paragraph(middle, y + LINE * bool(value), notes, "", size=9, colour=FAINT)
        drawing.height = max(drawing.height, top + height + 2)
        return height

    def _branch(self, branch: Branch, prefix: str, left: float, top: float) -> float:
        """Gives the place of its middle."""
        drawing, gate = self._drawing, branch.gate
        assert gate
        middle = left + branch.columns * _COLUMN / 2
        y = top + self._box(branch, prefix, middle, top)
        drawing.line((middle, y), (middle, y + 6))
        symbols.put_gate(drawing, middle, y + 6, gate)
        rail = y + 6 + symbols.SIDE + 8
        drawing.line((middle, rail - 8), (middle, rail))
        ends = [middle]
        for each in branch.inputs:
            if each.gate:
                ends.append(self._branch(each, _number(branch, each), left, rail + _GAP))
                drawing.line((ends[-1], rail), (ends[-1], rail + _GAP))
                left += each.columns * _COLUMN
            elif each is branch.stacked[0]:
                ends.append(self._stack(branch.stacked, branch, left, rail))
                left += _COLUMN
        drawing.line((min(ends), rail), (max(ends), rail))
        if branch.omitted:
            drawing.write(
                middle + 26, rail - 12, f"+{branch.omitted:,} more", anchor="start", size=9
            )
        return middle

    def _stack(
        self, leaves: Sequence[Branch], parent: Branch | None, left: float, top: float
    ) -> float:
        """Each hangs from a line down their left, whose place is given."""
        drawing, spine, y = self._drawing, left + 5, top + _GAP
        for each in leaves:
            height = self._box(each, _number(parent, each), left + 10 + _BOX / 2, y)
            if parent:
                drawing.line((spine, top), (spine, y + height / 2), (left + 10, y + height / 2))
            event = self._tree.events.get(each.name)
            shape = symbols.TRANSFER if each.name in self._tree.gates else symbols.EVENT
            is_house = (
                event and event.lifetime.foregone is not None and each.name not in self._triggered
            )
            symbols.put(
                drawing, left + _BOX + 18, y + height / 2 - 8, symbols.HOUSE if is_house else shape
            )
            y += height + 6
        return spine


def _number(parent: Branch | None, branch: Branch) -> str:
    is_ordered = parent and parent.gate and _is_ordered(parent.gate.kind)
    return f"{branch.place + 1}: " if is_ordered else ""
