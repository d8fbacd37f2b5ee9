"""Contraction hierarchies: how they are built, given new weights, and swept."""
