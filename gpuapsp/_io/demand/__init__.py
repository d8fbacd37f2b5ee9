"""Demand from any file or object, and its way onto the vertices of a graph."""
