"""Williams' polynomial method for the min-plus product.

Idea: split the product into strips and find each cell's witness. Fredman's trick turns "k is the
witness" into comparisons of a number from the row with one from the column. A comparison circuit
becomes a random low-degree polynomial over GF(2) (Razborov and Smolensky), which one rectangular
matrix product evaluates for all pairs. A majority over many samples fixes each witness bit.
Invariant: one sample gives a witness bit wrongly at most a quarter of the time.
Cost: n^3 / 2^Omega(sqrt(log n)) in theory. The outer polynomial would have over 10^14 monomials if
expanded, so it is evaluated as it stands, on the matrices of comparisons.
It never wins: it is slower than the plain product at every size that fits a computer.
Paper: Williams, "Faster all-pairs shortest paths via circuit complexity", STOC 2014, as told in the
lecture notes "Polynomial Method for APSP".
"""

import math
from functools import cache

import numpy as np

from gpuapsp._algorithms.papers import squaring
from gpuapsp._algorithms.workload import RowSolver, Workload, load_matrix, matrix_solver
from gpuapsp._core.numbers import infinity, spans, to_work
from gpuapsp._core.progress import Progress

LARGEST_SIDE, LARGEST_ENTRY = 32, 1 << 48
_STRIP, _SEED = 2, 0


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    def square(out: np.ndarray, matrix: np.ndarray) -> None:
        cells = np.where(matrix < infinity(workload.work), matrix, math.inf)
        out[...] = to_work(product(cells, cells)[0], workload.work)

    return matrix_solver(
        squaring.to_fixed_point(load_matrix(workload), workload.backend, square, progress),
        workload.backend,
    )


def product(
    a: np.ndarray, b: np.ndarray, strip: int = _STRIP, seed: int = _SEED
) -> tuple[np.ndarray, np.ndarray]:
    """The product of float matrices that hold integers or inf, and its lowest witnesses."""
    rng, shape = np.random.default_rng(seed), (len(a), b.shape[1])
    best, witnesses = np.full(shape, math.inf), np.full(shape, -1)
    rows, columns = np.indices(shape)
    samples = math.ceil(200 * math.log(max(*shape, 8))) | 1
    for inner in spans(len(b) if best.size else 0, strip):
        left, right = with_unique_witnesses(a[:, inner], b[inner])
        chosen = np.zeros(shape, int)
        for bit in range((len(right) - 1).bit_length()):
            counts = (part.stop - part.start for part in spans(samples, 32))
            votes = sum(witness_bit(left, right, bit, count, rng).sum(axis=0) for count in counts)
            chosen |= (2 * votes > samples) << bit
        chosen = inner.start + np.minimum(chosen, len(right) - 1)
        sums = a[rows, chosen] + b[chosen, columns]
        witnesses, best = np.where(sums < best, chosen, witnesses), np.minimum(best, sums)
    return best, witnesses


def with_unique_witnesses(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Finite integers whose sums keep their order, with ties going to the lowest k."""
    largest = max(np.abs(part[part < math.inf]).max(initial=0) for part in (a, b))
    left, right = (np.minimum(part, 3 * largest + 1).astype(np.int64) * len(b) for part in (a, b))
    return left + np.arange(len(b)), right


def witness_bit(
    a: np.ndarray, b: np.ndarray, bit: int, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Independent guesses, indexed [sample, i, j], at one bit of the witnesses of a strip."""
    width = len(b)
    guesses = np.zeros((samples, len(a), b.shape[1]), bool)
    # At most one k is the witness, so the OR over those that have the bit is an XOR.
    for k in (k for k in range(width) if k >> bit & 1):
        failures = [
            # Fredman's trick.
            ~_at_most(a[:, k] - a[:, other], b[other] - b[k], width, samples, rng)
            for other in range(width)
            if other != k
        ]
        # The AND of the comparisons: no random parity of their failures may be odd.
        holds = np.ones_like(guesses)
        for _ in range(math.ceil(math.log2(8 * width))):
            picks = rng.integers(2, size=(len(failures), samples, 1, 1), dtype=bool)
            holds &= ~np.bitwise_xor.reduce(picks & failures)
        guesses ^= holds
    return guesses


def _at_most(
    x: np.ndarray, y: np.ndarray, width: int, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Samples of the polynomial for x[i] <= y[j], as a matrix product over GF(2)."""
    # Only the order matters, and ranks have few bits.
    distinct, ranks = np.unique(np.concatenate([x, y]), return_inverse=True)
    x, y = ranks[: len(x), None, None, None], ranks[len(x) :, None, None, None]
    bits = max((len(distinct) - 1).bit_length(), 1)
    cases = bits + 1
    degree = math.ceil(math.log2(8 * width**2 * cases))

    # The circuit's cases exclude each other: the numbers are equal, or they are equal above a bit
    # that is 0 in x and 1 in y. Each is an AND, and becomes a product of `degree` random parities.
    deciding = np.append(1 << np.arange(bits), 0)[:, None]
    equal = np.where(deciding, -2 * deciding, -1) & (1 << bits) - 1
    draws = rng.integers(1 << bits, size=(3, samples, cases, degree))
    shared, x_bit, y_bit = draws[0] & equal, draws[1] & deciding, draws[2] & deciding
    left_parts = 1 ^ np.bitwise_count(x & (shared | x_bit)) & 1
    right_parts = (y_bit != 0) ^ np.bitwise_count(y & (shared | y_bit)) & 1

    # The product of (left_q + right_q) expands to a monomial for each subset z of the factors.
    powers = 1 << np.arange(degree)
    left_table, right_table = _monomials(degree)
    left = left_table[left_parts @ powers].reshape(len(x), samples, -1).swapaxes(0, 1)
    right = right_table[right_parts @ powers].reshape(len(y), samples, -1).swapaxes(0, 1)
    return (
        np.bitwise_count(np.bitwise_xor.reduce(left[:, :, None] & right[:, None], axis=-1)) & 1 == 1
    )


@cache
def _monomials(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """For each pattern of parts, as bits over z: the product of those in z, and outside z."""
    subsets = np.arange(1 << degree)
    inside = subsets & ~subsets[:, None] == 0
    left, right = (
        np.packbits(table, axis=1).view(np.uint64) for table in (inside, inside[:, ::-1])
    )
    return left, right
