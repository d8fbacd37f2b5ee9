"""scikit-learn's Isomap on gpuapsp's distances. It needs the extra `sklearn`."""

from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.csgraph import connected_components

from gpuapsp._api.solve import solve
from gpuapsp._core.numbers import row_spans
from gpuapsp._planning.backends import host_backend

try:
    from sklearn import manifold
    from sklearn.decomposition import KernelPCA
    from sklearn.neighbors import NearestNeighbors
except ImportError as error:
    raise ImportError(
        "gpuapsp.sklearn needs the extra 'sklearn': pip install scikit-learn"
    ) from error

__all__ = ["Isomap"]


class Isomap(manifold.Isomap):
    """Isomap embedding, with the parameters, attributes and results of scikit-learn's own.

    Only the geodesic distances are found differently, so `path_method` has no effect. If the
    neighbour graph is disconnected, scikit-learn warns, joins its parts, and does the whole fit.

    Examples
    --------
    >>> import numpy
    >>> from gpuapsp.sklearn import Isomap
    >>> angles = numpy.linspace(0, 5, 60)
    >>> arc = numpy.column_stack([numpy.cos(angles), numpy.sin(angles)])
    >>> round(float(numpy.ptp(Isomap(n_components=1).fit_transform(arc))), 1)
    5.0
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Finds the embedding of the samples.

        Parameters
        ----------
        X : array or sparse matrix of shape (samples, features)
            Or their distances, if `metric` is "precomputed".
        y : None
            Ignored.

        Returns
        -------
        Isomap
            This estimator, with `embedding_` and `dist_matrix_`.

        Raises
        ------
        ValueError
            If a parameter or the input is not valid.

        Examples
        --------
        >>> from gpuapsp.sklearn import Isomap
        >>> Isomap(n_neighbors=1, n_components=1).fit([[0.0], [1], [3]]).dist_matrix_[0]
        array([0., 1., 3.])
        """
        self._validate_params()
        by_count = self.radius is None
        if by_count == (self.n_neighbors is None):  # scikit-learn has the message for this
            return super().fit(X)
        settings = self.get_params(deep=False)
        searching = ("n_neighbors", "radius", "metric", "p", "metric_params", "n_jobs")
        index = NearestNeighbors(algorithm=self.neighbors_algorithm)
        index.set_params(**{name: settings[name] for name in searching}).fit(X)
        graph = (index.kneighbors_graph if by_count else index.radius_neighbors_graph)(
            mode="distance"
        )
        if connected_components(graph, return_labels=False) > 1:
            return super().fit(X)

        self.nbrs_ = index
        self.__dict__.pop("feature_names_in_", None)
        for name in {"n_features_in_", "feature_names_in_"} & vars(index).keys():
            setattr(self, name, getattr(index, name))
        single = (X if issparse(X) else np.asarray(X)).dtype == np.float32
        self.dist_matrix_ = solve(
            graph, directed=False, dtype=np.float32 if single else float
        ).distances

        scaling = ("n_components", "eigen_solver", "tol", "max_iter", "n_jobs")
        self.kernel_pca_ = KernelPCA(kernel="precomputed", copy_X=False).set_output(
            transform="default"
        )
        self.kernel_pca_.set_params(**{name: settings[name] for name in scaling})
        kernel = np.empty_like(self.dist_matrix_)
        host_backend().prefault(kernel)
        for rows in row_spans(kernel):
            np.multiply(self.dist_matrix_[rows], self.dist_matrix_[rows] / -2, out=kernel[rows])
        self.embedding_ = self.kernel_pca_.fit_transform(kernel)
        self._n_features_out = self.embedding_.shape[1]
        return self

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Finds the embedding of the samples, and returns it.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        ndarray of shape (samples, n_components)
            The same array as `embedding_`.

        Raises
        ------
        ValueError
            If a parameter or the input is not valid.

        Examples
        --------
        >>> from gpuapsp.sklearn import Isomap
        >>> Isomap(n_neighbors=1, n_components=1).fit_transform([[0.0], [1], [3]]).shape
        (3, 1)
        """
        return self.fit(X).embedding_
