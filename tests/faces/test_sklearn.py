import numpy as np
import pandas as pd
import pytest
from sklearn import datasets, manifold, metrics
from sklearn.utils.estimator_checks import parametrize_with_checks

from gpuapsp.sklearn import Isomap

ROLL = datasets.make_swiss_roll(400, random_state=0)[0]
SINGLE = ROLL.astype(np.float32)


@pytest.mark.filterwarnings("ignore")  # many of its data sets are disconnected
@parametrize_with_checks([Isomap()])
def test_the_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("points", "settings"),
    [
        (ROLL, {"n_neighbors": 8}),
        (SINGLE, {"n_neighbors": 8}),
        (np.vstack([ROLL, ROLL[:3]]), {"n_neighbors": 9, "p": 1}),
        (pd.DataFrame(SINGLE, columns=[*"xyz"]), {"n_neighbors": None, "radius": 6.0}),
        (metrics.pairwise_distances(ROLL), {"n_neighbors": 8, "metric": "precomputed"}),
    ],
)
def test_it_agrees_with_scikit_learns_own(points, settings, monkeypatch):
    theirs = manifold.Isomap(**settings).fit(points)
    monkeypatch.setattr(manifold.Isomap, "fit", None)  # so that it cannot be handed the work
    ours = Isomap(**settings).fit(points)
    close = 1e-9 if theirs.embedding_.dtype == np.float64 else 1e-2
    for found, expected in (
        (ours.dist_matrix_, theirs.dist_matrix_),
        (ours.embedding_, theirs.embedding_),
        (ours.transform(points[:20]), theirs.transform(points[:20])),
    ):
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected, atol=close)
    assert ours.reconstruction_error() == pytest.approx(
        theirs.reconstruction_error(), rel=max(close, 1e-6)
    )
