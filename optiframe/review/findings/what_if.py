"""How wrong the data may be before the recommendation changes, in words and tables."""

from __future__ import annotations

import math

from optiframe.core.exhibits import Table
from optiframe.core.prose import counted, listed
from optiframe.review.findings.front import Findings
from optiframe.store.recommended import Crossing, Variation, WhatIf

_NOT_SOUGHT = "not examined"
MOST_SHOWN = 8


def factor_text(factor: float) -> str:
    """
    >>> factor_text(2.4567), factor_text(0.25), factor_text(1.0021)
    ('× 2.46', '÷ 4', '× 1.002')
    """
    size = max(factor, 1 / factor)
    return f"{'×' if factor >= 1 else '÷'} {size:.{4 if size < 1.1 else 3}g}"


def _called(variation: Variation) -> str:
    return "the " * (" of " in variation.label) + variation.label


def _least_error(variation: Variation) -> float:
    return min(abs(math.log(each.factor)) for each in variation.crossings)


class WhatIfFindings:
    def __init__(self, findings: Findings, found: WhatIf) -> None:
        self._findings, self.found = findings, found
        self._design = findings.designs[findings.picks[0].row]

    @property
    def metrics(self) -> list[str]:
        """Those that some input moves: probabilities first, led by the weightiest input's."""
        known, variations = self._findings.stored.metrics, self.found.variations
        names = [
            name
            for name in (variations[0].values if variations else ())
            if not known[name].complement and any(len({*e.values[name]}) > 1 for e in variations)
        ]
        leading = [
            n for n in names if len({*variations[0].values[n]}) > 1 and known[n].scale != "linear"
        ]
        return sorted(names, key=lambda name: (name not in leading, known[name].scale == "linear"))

    @property
    def _shown(self) -> list[Variation]:
        """The weightiest, and those that change the answer soonest."""
        every = [*self.found.variations, *self.found.of_rivals]
        soonest = sorted((each for each in every if each.crossings), key=_least_error)[:MOST_SHOWN]
        return [e for e in every if e in soonest or e in self.found.variations[:MOST_SHOWN]]

    @property
    def _has_unvaried_rivals(self) -> bool:
        return bool(self.found.rivals) and self.found.known_of_rivals != self.found.tried_of_rivals

    @property
    def _has_limits(self) -> bool:
        """That the data may break."""
        found, limits = self.found, self._findings.goal.constraints
        is_broken = any(own.limit for each in found.variations for own in each.crossings)
        return is_broken or any(each.metric.name not in found.fixed for each in limits)

    def _rival_name(self, number: int) -> str:
        row = self.found.rivals[number].row
        return f"rival {number + 1}" if row is None else f"design {row + 1}"

    def _cell(self, crossings: list[Crossing], within: tuple[float, float] | None) -> str:
        if not crossings:
            return (
                f"not between {factor_text(within[0])} and {factor_text(within[1])}"
                if within
                else _NOT_SOUGHT
            )
        return "; ".join(
            f"{'by' if each.is_bound else 'at'} {factor_text(each.factor)}: "
            + (each.limit or self._rival_name(each.rival or 0))
            for each in crossings
        )

    @property
    def headline(self) -> str:
        found, unvaried = self.found, listed(self.found.unvaried, most=4)
        first = f"These could not be varied, and may matter more: {unvaried}. " * bool(unvaried)
        if found.variations and not found.variations[0].is_idle:
            which = "Of the rest, the one" if unvaried else "The input"
            if found.tried + len(found.unvaried) < found.known:
                which = f"Only {found.tried:,} of {found.known:,} inputs were varied, and the one"
            first += f"{which} that matters most is {_called(found.variations[0])}. "
        is_partial = found.followed + len(found.unvaried) < found.known
        doubt = "Not every input was followed up. " * (is_partial or self._has_unvaried_rivals)
        others = (
            "A design that was not compared may beat it sooner."
            if found.rivals
            else "It was compared with no other design, and one may beat it sooner."
        )
        if not (crossings := [(each, own) for each in self._shown for own in each.crossings]):
            if not (found.followed and (found.rivals or self._has_limits)):
                return first.strip()
            what = "held against the stored designs compared" if found.rivals else "met its limits"
            inputs = "one input" if found.followed == 1 else f"any one of {found.followed} inputs"
            return f"{first}The design {what}, as {inputs} varied. {doubt}{others}"
        first += doubt
        each, own = min(crossings, key=lambda pair: abs(math.log(pair[1].factor)))
        what = (
            f"it breaks {own.limit}"
            if own.limit
            else f"{self._rival_name(own.rival or 0)} beats it"
        )
        if abs(math.log(own.factor)) < 1e-3:
            return f"{first}With the least error in {_called(each)}, {what}."
        simulated = "Values are simulated, so less may do. " * own.is_bound
        return (
            f"{first}The least error found to change the answer is {factor_text(own.factor)} in "
            f"{_called(each)}: {what}. {simulated}{others}"
        )

    @property
    def scope(self) -> str:
        found = self.found
        which = (
            "those that the study names"
            if found.are_named
            else "failure rates and probabilities, any beta factors and repair times that are not "
            "imported, and parameters that stand for these or are named like them"
        )
        text = (
            f"The inputs are {which}; other numbers stay as given. Of {found.known:,} such, "
            f"{found.tried:,} {'was' if found.tried == 1 else 'were'} varied, one at a time, "
            "and those that matter most are shown. A factor is on the failure rate however that "
            "is written, but on a named parameter itself."
        )
        if found.known_of_rivals:
            text += (
                f" Of {counted(found.known_of_rivals, 'input')} that can move only other designs, "
                f"{found.tried_of_rivals:,} {'was' if found.tried_of_rivals == 1 else 'were'} "
                "varied."
            )
        elif self._has_unvaried_rivals:
            text += " Inputs that only other designs use were not varied."
        more = " To go further, give the study more time, as in 'what_if: {seconds: 60}'."
        if not found.variations:
            text = (
                "No input was seen to move the design." if found.tried else "No input was varied."
            )
        return text + more * found.ran_out_of_time

    def in_numbers(self) -> Table:
        rows = [
            [each.label, name, factor, each.values[name][side], each.errors[name][side]]
            for name in self.metrics
            for each in self.found.variations
            for side, factor in enumerate(each.factors)
        ]
        columns = ["input", "metric", "factor", "value", "standard error"]
        return Table("The recommended design on other data", columns, rows, self.scope)

    def tables(self) -> list[Table]:
        found, has_limits = self.found, self._has_limits
        if not self._shown:
            return []

        def row(each: Variation) -> list[str]:
            broken = self._cell([c for c in each.crossings if c.limit], each.breaks_within)
            broken = broken if each.values else "it does not depend on this"
            beaten = self._cell([c for c in each.crossings if not c.limit], each.beaten_within)
            return [
                each.label,
                *[broken] * has_limits,
                beaten if found.eligible or found.rivals else "none to compare",
            ]

        columns = ["input", *["it breaks a limit"] * has_limits, "another design beats it"]
        caption = (
            "A design beats it if it meets the limits, is no worse in any objective, and is "
            f"better in one. That is sought only while it meets the limits itself. {self._compared}"
        )
        if any(own.is_bound for each in self._shown for own in each.crossings):
            caption += " 'By' is where simulated values make that clear; it may come sooner."
        if any(any(errors) for each in found.variations for errors in each.errors.values()):
            caption += " 'Not between' means that no change was clear of the sampling errors."
        table = Table("When the answer changes", columns, list(map(row, self._shown)), caption)
        rivals = [
            [self._rival_name(number), self._findings.differences(self._design, each.design)]
            for number, each in enumerate(found.rivals)
        ]
        named = {c.rival for each in self._shown for c in each.crossings}
        rivals = [rivals[n] for n in sorted(range(len(rivals)), key=lambda n: n not in named)]
        columns = ["design", "how it differs from the recommended one"]
        caption = "A rival is a stored design that is not on the front."
        is_compared = bool(rivals) and any(each.beaten_within for each in self._shown)
        return [table, *[Table("The designs compared", columns, rivals, caption)] * is_compared]

    @property
    def _compared(self) -> str:
        found = self.found
        objectives = {each.metric.name for each in self._findings.goal.objectives}
        level = listed([name for name in found.fixed if name in objectives])
        limited = listed([name for name in found.fixed if name not in objectives])
        terms = [f"no worse in {level}"] * bool(level)
        if objectives <= {*found.fixed}:  # then a tie can never come to win
            terms = [f"better in {level}"] if len(objectives) == 1 else [*terms, "better in one"]
        terms += [f"within the limits on {limited}"] * bool(limited)
        which = f" {' and '.join(terms)} as given" if terms else ""
        if not (found.eligible or found.rivals):
            return f"The study stored no other designs{which}. Another design may still beat it."
        if not any(each.beaten_within for each in self._shown):
            return ""
        among = found.eligible
        if len(found.rivals) > among:
            among, which = found.considered, ""
        some = f"the nearest {len(found.rivals)} of " * (len(found.rivals) < among)
        return (
            f"It was compared with {some}the {counted(among, 'stored design')}{which}. "
            "Another design may beat it sooner."
        )


def what_if_of(findings: Findings) -> WhatIfFindings | None:
    found = findings.stored.recommended.what_if
    return WhatIfFindings(findings, found) if found and findings.picks else None
