"""Folding the trees that hang from an undirected graph, before its betweenness is found.

Idea: all paths from a leaf pass its one neighbour, so the neighbour can send and receive in its
place. What passes inside a tree follows from the sizes of its branches, without any search.
Invariant: each vertex that is left stands for the sources and targets that were folded into it.
Cost: linear, in as many vectorised rounds as the tallest tree has levels.
Wins on social graphs, where up to two thirds of the vertices lie in such trees.
Paper: Sariyüce, Kaya, Saule and Çatalyürek, "Graph manipulations for fast centrality computation",
ACM TKDD 11(3), 2017.
"""

from typing import NamedTuple

import numpy as np

from gpuapsp._graph.csr import CSR


class Folding(NamedTuple):
    kept: np.ndarray  # by vertex
    sources: np.ndarray  # how many each vertex stands for
    targets: np.ndarray
    vertex_scores: np.ndarray  # of the paths that pass the vertex on their way in or out of a tree
    arc_scores: np.ndarray  # the entry for u in row v has the paths that run from u to v


def fold_trees(
    arcs: CSR, components: np.ndarray, sources: np.ndarray, targets: np.ndarray, rounds: int
) -> Folding:
    """`arcs` is symmetric with sorted rows, and `sources` and `targets` count by vertex."""
    all_sources, all_targets = (
        np.bincount(components, own)[components] for own in (sources, targets)
    )
    sending, receiving = sources.copy(), targets.copy()
    vertex_scores, arc_scores = np.zeros(arcs.n), np.zeros(arcs.size)
    opposite, degrees, kept = (
        np.argsort(arcs.heads, kind="stable"),
        arcs.degrees,
        np.ones(arcs.n, bool),
    )
    # The sum of the numbers of a vertex's arcs. Once it is a leaf, that is the arc which is left.
    numbers = degrees * (arcs.offsets[:-1] + arcs.offsets[1:] - 1) // 2
    leaves = np.flatnonzero(degrees == 1)
    for _ in range(rounds):
        parents = arcs.heads[numbers[leaves]]
        folds = (degrees[parents] > 1) | (leaves > parents)  # of two joined leaves, one stays
        leaves, parents = leaves[folds], parents[folds]
        if not len(leaves):
            break
        upward, beyond = numbers[leaves], all_targets[leaves] - receiving[leaves]
        arc_scores[opposite[upward]] = sending[leaves] * beyond
        arc_scores[upward] = (all_sources[leaves] - sending[leaves]) * receiving[leaves]
        np.add.at(vertex_scores, parents, sending[leaves] * (beyond - targets[parents]))
        np.add.at(sending, parents, sending[leaves])
        np.add.at(receiving, parents, receiving[leaves])
        np.subtract.at(numbers, parents, opposite[upward])
        np.subtract.at(degrees, parents, 1)
        kept[leaves] = False
        leaves = np.unique(parents[degrees[parents] == 1])
    vertex_scores += (all_sources - sending) * (receiving - targets)
    return Folding(kept & (degrees > 0), sending, receiving, vertex_scores, arc_scores)
