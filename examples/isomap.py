"""Isomap: unroll a swiss roll by its geodesic distances."""

from typing import Any

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import linalg

from gpuapsp.csgraph import shortest_path  # was: from scipy.sparse.csgraph import shortest_path


def swiss_roll(n: int) -> tuple[np.ndarray, np.ndarray]:
    angle, height = np.random.default_rng(0).random((2, n))
    angle = 1.5 * np.pi * (1 + 2 * angle)
    return np.column_stack([angle * np.cos(angle), 21 * height, angle * np.sin(angle)]), angle


def neighbour_graph(points: np.ndarray, k: int = 10) -> Any:
    lengths, heads = spatial.KDTree(points).query(points, k + 1)
    offsets = np.arange(len(points) + 1, dtype=np.int32) * k
    parts = lengths[:, 1:].ravel(), heads[:, 1:].ravel().astype(np.int32), offsets
    return sparse.csr_array(parts, shape=(len(points), len(points)))


def embed(geodesics: np.ndarray) -> np.ndarray:
    """Classical multidimensional scaling into the plane."""
    gram = -0.5 * geodesics**2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    values, vectors = linalg.eigsh(gram, 2, which="LA", v0=np.cos(np.arange(len(gram))))
    return (vectors * np.sqrt(values) * np.sign(vectors[0]))[:, ::-1]


if __name__ == "__main__":
    points, angle = swiss_roll(2000)
    embedding = embed(shortest_path(neighbour_graph(points), directed=False))
    agreement = abs(np.corrcoef(embedding[:, 0], angle)[0, 1])
    print(f"The first coordinate follows the roll with a correlation of {agreement:.2f}")
