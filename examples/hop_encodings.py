"""Hop counts for a batch of molecule-sized graphs, as graph transformers use for attention."""

import numpy as np

import gpuapsp

MOST_ATOMS, MOST_HOPS = 40, 8
rng = np.random.default_rng(0)
sizes = rng.integers(10, MOST_ATOMS + 1, 256)
bonds = np.zeros((len(sizes), MOST_ATOMS, MOST_ATOMS), np.uint8)  # padded; a tensor works too
for molecule, size in zip(bonds, sizes, strict=True):
    atoms = np.arange(1, size)
    molecule[atoms, np.maximum(atoms - rng.integers(1, 4, size - 1), 0)] = 1

hops = gpuapsp.solve_batch(bonds, directed=False, cutoff=MOST_HOPS, dtype="uint8")
encodings = np.minimum(hops, MOST_HOPS + 1)  # one more index, for far atoms and for padding
print(f"Encodings of shape {encodings.shape}, with indices 0 to {encodings.max()}")
