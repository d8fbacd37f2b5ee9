import numpy as np
import pytest

from gpuapsp import GraphError, minplus

SHAPES = [
    *((0, 3, 2), (2, 0, 3), (3, 2, 0), (1, 1, 1), (5, 1, 7), (1, 700, 1)),
    *((6, 16, 64), (7, 17, 65), (13, 257, 31), (129, 33, 130), (40, 520, 17)),
]


def operands(shape, dtype):
    rng = np.random.default_rng(sum(shape))
    a, b = (rng.integers(-40, 40, size).astype(dtype) / 4 for size in (shape[:2], shape[1:]))
    for matrix in (a, b):
        matrix[rng.random(matrix.shape) < 0.4] = np.inf
    a[2::5] = np.inf
    return a, b


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_product_and_lowest_witness(backend, shape, dtype):
    a, b = operands(shape, dtype)
    sums = a[:, :, None] + b
    expected = sums.min(axis=1, initial=np.inf)
    product = minplus(a, b, backend=backend)
    assert product.dtype == dtype
    np.testing.assert_array_equal(product, expected)
    product, witnesses = minplus(a, b, witnesses=True, backend=backend)
    np.testing.assert_array_equal(product, expected)
    lowest = sums.argmin(axis=1) if shape[1] else 0
    np.testing.assert_array_equal(witnesses, np.where(np.isinf(expected), -1, lowest))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(14, 2100, 35), (3100, 40, 3), (3, 40, 3100)], ids=str)
@pytest.mark.parametrize("order", "CF")
def test_witnesses_of_real_entries_across_blocks(backend, shape, dtype, order):
    rng = np.random.default_rng(0)
    a, b = (rng.normal(size=size).astype(dtype, order) for size in (shape[:2], shape[1:]))
    sums = a[:, :, None] + b
    product, witnesses = minplus(a, b, witnesses=True, backend=backend)
    np.testing.assert_array_equal(product, sums.min(axis=1))
    np.testing.assert_array_equal(witnesses, sums.argmin(axis=1))


def test_views_masks_and_integers(backend):
    a, b = operands((20, 30, 25), np.float64)
    expected = (a[:, :, None] + b).min(axis=1)
    views = np.asfortranarray(a), b[::-1, ::-1].copy()[::-1, ::-1]
    np.testing.assert_array_equal(minplus(*views, backend=backend), expected)
    masked = np.ma.masked_array(np.nan_to_num(a, posinf=-99), np.isinf(a))
    np.testing.assert_array_equal(minplus(masked, b.astype(np.float32), backend=backend), expected)
    assert minplus(np.uint8([[200]]), np.uint8([[100]]), backend=backend).tolist() == [[300]]


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ([[1, 2]], [[1, 2]], "inner sizes"),
        ([1], [[1]], "must be a matrix"),
        (np.ones((2, 1, 1)), np.ones((3, 1, 1)), "batch sizes"),
        ([[[1]], [[np.nan]]], [[1]], r"a\[1, 0, 0\] is nan"),
        ([[1, np.nan]], [[1], [2]], r"a\[0, 1\] is nan"),
        ([[1]], [[-np.inf]], r"b\[0, 0\] is -inf"),
        ([[2**53]], [[1]], "rounded"),
        (np.float32([[3e38]]), np.float32([[3e38]]), "overflow"),
        ([["x"]], [[1]], "real numbers"),
    ],
)
def test_bad_operands(a, b, message):
    with pytest.raises(GraphError, match=message):
        minplus(a, b)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        *(
            ((7, 5, 6), (7, 6, 9)),
            ((2, 1, 4, 3), (3, 3, 33)),
            ((4, 3), (5, 3, 2)),
            ((0, 2, 2), (2, 2)),
        ),
        *(((3, 2, 0), (3, 0, 4)), ((70, 17, 17), (70, 17, 17)), ((2, 9, 300), (1, 300, 1))),
    ],
    ids=str,
)
def test_batches_broadcast(backend, left, right):
    rng = np.random.default_rng(0)
    a, b = (
        rng.choice([-1.5, 0, 2, 7, np.inf], shape).astype(np.float32) for shape in (left, right)
    )
    a = a[..., ::-1]
    sums = a[..., None] + b[..., None, :, :]
    expected = sums.min(axis=-2, initial=np.inf)
    np.testing.assert_array_equal(minplus(a, b, backend=backend), expected, strict=True)
    product, witnesses = minplus(a, b, witnesses=True, backend=backend)
    np.testing.assert_array_equal(product, expected, strict=True)
    lowest = sums.argmin(axis=-2) if left[-1] else 0
    np.testing.assert_array_equal(witnesses, np.where(np.isinf(expected), -1, lowest))


def test_a_batch_of_products_that_threads_share(host):
    a, b = np.random.default_rng(0).random((2, 2, 260, 260), np.float32)
    expected = [[(row[:, None] + y).min(axis=0) for row in x] for x, y in zip(a, b, strict=True)]
    np.testing.assert_array_equal(minplus(a, b, backend=host), expected)
