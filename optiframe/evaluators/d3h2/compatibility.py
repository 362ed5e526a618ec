"""Compatibility analysis (section 3.2): which implementations can stand in for which."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from optiframe.core.exhibits import Table
from optiframe.evaluators.d3h2.locations import DEGRADATION, LocationMap
from optiframe.evaluators.d3h2.sections import D3H2File, RedundancySection
from optiframe.evaluators.d3h2.system import Implementation, Subfunction, System


@dataclass(frozen=True)
class Compatibility:
    """`implementation`, of `server`, could do the work of `served`.

    It is natural where the two subfunctions have one name. Otherwise it is forced: the server is
    only of the same role, and in reach, so the designer must confirm it.
    """

    served: Subfunction
    server: Subfunction
    implementation: Implementation
    relation: str

    @property
    def is_natural(self) -> bool:
        return self.served.own_name.casefold() == self.server.own_name.casefold()

    @property
    def is_confirmed(self) -> bool:
        redundancies = self.served.section.redundancies.values()
        return any(each.reuses == self.server.full_name for each in redundancies)


def cost_of(file: D3H2File, resources: Iterable[str]) -> float:
    """Each resource is paid once, and so is each kind of software."""
    used = [file.resources[name] for name in dict.fromkeys(resources)]
    kinds = dict.fromkeys(each.software for each in used if each.software)
    return math.fsum([*(each.cost for each in used), *(file.software[kind] for kind in kinds)])


class Analysis:
    """Finds the compatibilities, and gives each subfunction its candidate redundancies."""

    def __init__(self, system: System) -> None:
        self._system, self._file = system, system.file
        self._map = LocationMap(self._file.locations, self._file.adjacent)
        self.found = list(self._compatibilities())
        #: Resources that some main function needs anyway, which a redundancy gets for nothing.
        self.aboard = {
            resource
            for subfunction in system.subfunctions.values()
            for each in subfunction.implementations
            for resource in each.resources
        }
        for subfunction in system.subfunctions.values():
            subfunction.candidates = list(self._candidates(subfunction))
            scores = self._scores(subfunction)
            subfunction.candidates.sort(key=lambda each: scores[each.name][-1])

    def _compatibilities(self) -> Iterator[Compatibility]:
        everything = self._system.subfunctions.values()
        for served in everything:
            for server in everything:
                relation = self._map.relation(served.location, server.location)
                if relation is None or server.function == served.function:
                    continue
                for implementation in server.implementations:
                    found = Compatibility(served, server, implementation, relation)
                    if found.is_natural or served.section.role == server.section.role != "control":
                        yield found

    def _candidates(self, subfunction: Subfunction) -> Iterator[Implementation]:
        for name, given in subfunction.section.redundancies.items():
            yield self._declared(subfunction, name, given)
        for each in self.found:
            if each.served is subfunction and each.is_natural and not each.is_confirmed:
                several = len(each.server.implementations) > 1
                yield Implementation(
                    each.server.full_name + (f".{each.implementation.name}" if several else ""),
                    (*each.implementation.resources, *self._file.communication),
                    self._system.inputs_of(subfunction, None),
                    degradation=DEGRADATION[each.relation],
                )

    def _declared(self, served: Subfunction, name: str, given: RedundancySection) -> Implementation:
        resources, degradation = list(given.needs), 0.0
        if given.reuses:
            server = self._system.subfunctions[given.reuses]
            relation = self._map.relation(served.location, server.location)
            if relation is None:
                cause = (
                    f"'{given.reuses}' is at {server.location}, out of reach of {served.location}"
                )
                self._system.fault(served, cause, "redundancies", name, "reuses")
            resources = [
                *server.implementations[0].resources,
                *resources,
                *self._file.communication,
            ]
            degradation = DEGRADATION[relation or "same"]
        return Implementation(
            name,
            tuple(dict.fromkeys(resources)),
            self._system.inputs_of(served, given),
            given.loop,
            degradation if given.degradation is None else given.degradation,
        )

    @property
    def _horizon(self) -> float:
        """For the ranking. In the long run all would have failed, so it is a typical life."""
        file = self._file
        if file.mission_time < math.inf:
            return file.mission_time
        rates = [law.rate for each in file.resources.values() if (law := each.lifetime().as_erlang)]
        return 1 / (sum(rates) or 1)

    def _scores(self, subfunction: Subfunction) -> dict[str, tuple[float, float, float, float]]:
        """Each candidate's degradation, failure probability and added cost, and their weighted
        sum, in which cost is a share of the dearest candidate's."""
        file, weights = self._file, self._file.ranking
        sunk = cost_of(file, self.aboard)
        costs = [cost_of(file, [*self.aboard, *c.resources]) - sunk for c in subfunction.candidates]
        scores, time = {}, self._horizon
        for each, cost in zip(subfunction.candidates, costs, strict=True):
            probabilities = [
                file.resources[r].lifetime().probabilities(time)[0] for r in set(each.resources)
            ]
            failure = (
                1.0
                if 1 in probabilities
                else -math.expm1(math.fsum(math.log1p(-p) for p in probabilities))
            )
            total = weights.degradation * each.degradation + weights.failure_probability * failure
            total += weights.cost * cost / (max(costs) or 1)
            scores[each.name] = each.degradation, failure, cost, total
        return scores

    def tables(self) -> list[Table]:
        def cited(subfunction: Subfunction, implementation: Implementation) -> str:
            return f"#{implementation.number} {subfunction.full_name}"

        def row(each: Compatibility) -> list[str]:
            served = cited(each.served, each.served.implementations[0])
            return [served, cited(each.server, each.implementation), each.relation]

        columns = ["implementation", "could be replaced by", "location"]
        natural = [row(each) for each in self.found if each.is_natural]
        forced = [
            [*row(each), "confirmed" if each.is_confirmed else "proposed"]
            for each in self.found
            if not each.is_natural and each.served in self._system.analysed
        ]
        ranked = [
            [subfunction.name, priority, each.name, *self._scores(subfunction)[each.name]]
            for subfunction in self._system.analysed
            for priority, each in enumerate(
                subfunction.candidates, len(subfunction.implementations) + 1
            )
        ]
        measures = ["degradation", "failure probability", "added cost", "weighted sum"]
        tables = [
            Table("Natural compatibilities", columns, natural),
            Table(
                "Forced compatibilities",
                [*columns, "status"],
                forced,
                (
                    "To confirm a proposal, list it under the "
                    "subfunction's redundancies with 'reuses'."
                ),
            ),
            Table(
                "Redundancies by priority", ["subfunction", "priority", "name", *measures], ranked
            ),
        ]
        return [table for table in tables if table.rows]
