"""Finds the user equilibrium of a made-up town by the Frank-Wolfe method."""

import numpy as np
from scipy.optimize import minimize_scalar

import gpuapsp

rng = np.random.default_rng(0)
crossings = np.arange(20 * 20).reshape(20, 20)
west, east = (
    np.append(crossings[:-1], crossings[:, :-1]),
    np.append(crossings[1:], crossings[:, 1:]),
)
tails, heads = np.append(west, east), np.append(east, west)
free_minutes, capacities = rng.uniform(0.5, 1.5, len(tails)), rng.choice([600, 1800], len(tails))
zones = rng.choice(crossings.size, 40, replace=False)
trips = rng.integers(40, size=(40, 40))
town = gpuapsp.prepare(gpuapsp.Graph.from_edges(tails, heads, free_minutes))


def minutes(flows: np.ndarray) -> np.ndarray:
    """The congestion function of the US Bureau of Public Roads."""
    return free_minutes * (1 + 0.15 * (flows / capacities) ** 4)


def objective(step: float, flows: np.ndarray, direction: np.ndarray) -> float:
    """The integral of `minutes`, which is least at the equilibrium."""
    moved = flows + step * direction
    return free_minutes @ (moved * (1 + 0.03 * (moved / capacities) ** 4))


flows = town.edge_loads(trips, sources=zones, targets=zones)
for iteration in range(1, 101):
    times = minutes(flows)
    fastest = town.with_weights(times).edge_loads(trips, sources=zones, targets=zones)
    gap = 1 - (fastest @ times) / (flows @ times)
    print(f"Iteration {iteration}: relative gap {gap:.5f}")
    if gap < 0.001:
        print(f"Converged, at {flows @ times / trips.sum():.1f} minutes a trip")
        break
    direction = fastest - flows
    flows += minimize_scalar(objective, bounds=(0, 1), args=(flows, direction)).x * direction
