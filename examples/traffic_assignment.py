"""Finds the user equilibrium of a made-up town, and what closing its busiest street would cost."""

import numpy as np

import gpuapsp

rng = np.random.default_rng(0)
crossings = np.arange(20 * 20).reshape(20, 20)
west, east = (
    np.append(crossings[:-1], crossings[:, :-1]),
    np.append(crossings[1:], crossings[:, 1:]),
)
minutes, capacities = rng.uniform(0.5, 1.5, len(west)), rng.choice([600, 1800], len(west))
town = gpuapsp.Graph.from_edges(
    west, east, minutes, directed=False, attributes={"capacity": capacities}
)
zones, trips = rng.choice(crossings.size, 40, replace=False), rng.integers(40, size=(40, 40))

today = gpuapsp.assign(town, trips, sources=zones, targets=zones, gap=1e-6)
print(f"Converged, at {today.flows @ today.times / trips.sum():.2f} minutes a trip")

closure = np.where(today.flows == today.flows.max(), np.inf, 0)
closed = gpuapsp.assign(
    town, trips, sources=zones, targets=zones, gap=1e-6, fixed_cost=closure, start=today
)
print(f"Without its busiest street: {closed.flows @ closed.times / trips.sum():.2f}")
