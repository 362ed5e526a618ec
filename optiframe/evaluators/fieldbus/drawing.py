"""A picture of a network."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import Axis, Figure, Series
from optiframe.evaluators.fieldbus.network import Network

_MOST_LABELLED = 80


def topology_figure(network: Network) -> Figure:
    names = list(network.nodes)
    index = {name: place for place, name in enumerate(names)}
    links = np.array([[index[a], index[b]] for a, b in network.links])
    places = _places(len(names), links)
    segments = np.concatenate([places[links], np.full((len(links), 1, 2), np.nan)], axis=1).reshape(
        -1, 2
    )
    layers = [Series("link", segments[:, 0], segments[:, 1], "faint")]
    groups: dict[str, list[str]] = {}
    for name, node in network.nodes.items():
        groups.setdefault(
            "end of a transmission" if name in network.ends else node.automaton.name, []
        ).append(name)
    for kind, members in groups.items():
        labels = ["" if name.startswith("guardian of ") else name for name in members]
        points = places[[index[name] for name in members]]
        layers.append(
            Series(
                kind,
                points[:, 0],
                points[:, 1],
                "points",
                labels if len(names) <= _MOST_LABELLED else None,
            )
        )
    return Figure("Topology", Axis(hidden=True), Axis(hidden=True), layers)


def _places(count: int, links: Floats) -> Floats:
    """Points whose distances are near those in the graph, by stress majorisation."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    hops = shortest_path(
        coo_array((np.ones(len(links)), tuple(links.T)), (count, count)).tocsr(),
        directed=False,
        unweighted=True,
    )
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    degrees = (hops == 1).sum(axis=1)
    weights *= np.minimum.outer(degrees, degrees)  # or two buses of one segment fall together
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    centred = hops**2 - (hops**2).mean(axis=0) - (hops**2).mean(axis=1)[:, None] + (hops**2).mean()
    sizes, directions = np.linalg.eigh(-centred / 2)
    places = directions[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1])) + np.random.default_rng(
        0
    ).normal(0, 0.1, (count, 2))
    for _ in range(200):
        pulls = weights * hops / np.maximum(np.linalg.norm(places[:, None] - places, axis=2), 1e-9)
        places = solve @ (np.diag(pulls.sum(axis=1)) - pulls) @ places
    return np.asarray(places)
