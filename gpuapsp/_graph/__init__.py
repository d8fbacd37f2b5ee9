"""Graphs as they were given: edges, attributes, labels, zones and dense matrices."""
