"""The reference for predecessors, and sums, loads and dependencies along routes."""
