"""Graphs that are made from another. They keep its labels, attributes, zones and turns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._graph.data import GraphData
from gpuapsp._graph.edges import EdgeList
from gpuapsp._graph.inputs import checked_attributes, from_positions


def with_attributes(graph: GraphData, columns: Mapping[str, Any]) -> GraphData:
    edges = graph.edges
    attributes = {**edges.attributes, **checked_attributes(columns, len(edges))}
    return replace(graph, given=replace(edges, attributes=attributes))


def reverse(graph: GraphData) -> GraphData:
    edges = graph.edges
    turned = _with_edges(
        graph,
        replace(edges, tails=edges.heads, heads=edges.tails, ways=-edges.ways_listed()),
        graph.both_ways,
    )
    return replace(turned, junctions=graph.junctions.reversed()).with_direction(graph.directed)


def to_directed(graph: GraphData) -> GraphData:
    if not np.any(graph.both_ways):
        return graph.with_direction(True)
    edges = graph.edges
    tails, heads, listed = edges.directed(graph.both_ways)
    weights = None if edges.weights is None else edges.weights[listed]
    attributes = {name: values[listed] for name, values in edges.attributes.items()}
    ways = edges.ways_listed()[listed]
    ways[len(edges) :] *= -1
    return _with_edges(graph, EdgeList(tails, heads, weights, attributes, ways), False)


def _with_edges(graph: GraphData, edges: EdgeList, both_ways: bool | np.ndarray) -> GraphData:
    made = from_positions(
        graph.labels, edges.tails, edges.heads, edges.weights, edges.attributes, both_ways
    )
    given = replace(made.edges, ways=edges.ways)
    return replace(
        made, given=given, single=graph.single, junctions=graph.junctions, origin=graph.origin
    )
