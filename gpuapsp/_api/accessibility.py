"""`accessibility` and its result."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.frames import by_vertex
from gpuapsp._backends.reduce import Decay, Opportunities
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed, warn
from gpuapsp._core.numbers import FLOAT64, to_host
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.tensors import as_array, as_scalar
from gpuapsp._io.amounts import matching
from gpuapsp._questions import accessibility as engine

if TYPE_CHECKING:
    import pandas

DECAYS = {decay.name.lower(): decay for decay in Decay if decay is not Decay.NONE}


@dataclass(frozen=True, eq=False, repr=False)
class Accessibility:
    """The sums that `accessibility` returns.

    Attributes
    ----------
    values : ndarray of float64
        It has an axis for the sources, then one for the cutoffs if a list of them was given, and
        then one for the kinds if the opportunities had columns.
    sources : ndarray
        The label of each source.
    cutoffs, kinds : list or None
        What each of those axes stands for, if `values` has it.
    plan : Plan
        How the distances were found.

    Examples
    --------
    >>> import gpuapsp
    >>> street = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [5, 5])
    >>> gpuapsp.accessibility(street, cutoff=[5, 10])
    <gpuapsp.Accessibility of 3 sources, 2 cutoffs>
    """

    __module__ = "gpuapsp"

    values: np.ndarray
    sources: np.ndarray
    cutoffs: list[float] | None
    kinds: list[Any] | None
    plan: Plan

    def _columns(self) -> dict[str, np.ndarray]:
        within = [""] if self.cutoffs is None else [f"_{x:.15g}" for x in self.cutoffs]
        names = [f"{kind}{x}" for x in within for kind in self.kinds or ["accessibility"]]
        return dict(zip(names, self.values.reshape(-1, len(names)).T, strict=True))

    def to_pandas(self) -> "pandas.DataFrame":
        """A table with a row for each source.

        Returns
        -------
        pandas.DataFrame
            With a column for each kind within each cutoff, named like "jobs_30".

        Raises
        ------
        GraphError
            If pandas is not installed.

        Examples
        --------
        >>> import gpuapsp
        >>> street = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [5, 5])
        >>> gpuapsp.accessibility(street, {"jobs": [0, 20, 300]}, cutoff=[5, 10]).to_pandas()
           jobs_5  jobs_10
        a    20.0    320.0
        b   320.0    320.0
        c   300.0    300.0
        """
        return by_vertex(self.sources, self._columns())

    def __repr__(self) -> str:
        axes = {"source": self.sources, "cutoff": self.cutoffs, "kind": self.kinds}
        sizes = [f"{len(x):,} {k}{'s' * (len(x) != 1)}" for k, x in axes.items() if x is not None]
        return f"<gpuapsp.Accessibility of {', '.join(sizes)}>"


@question
def accessibility(
    graph: Any,
    opportunities: Any = None,
    *,
    cutoff: Any = None,
    decay: str | None = None,
    beta: float | None = None,
    sources: Any = None,
    targets: Any = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Accessibility:
    """For each source, the sum of the opportunities within the cutoff, times a decay with distance.

    A source's own opportunities count too, at distance 0. No matrix of distances is held.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    opportunities : array, Series, table, dict or path, optional
        A number for each target or each vertex, or a column of them for each kind. With labels
        (an index, the keys of a dict, or a column such as "vertex" or "node_id") they are matched
        by label: repeats add up, and other vertices have none. By default each target has 1.
    cutoff : number or list of numbers, optional
        Targets at this distance still count. Several cutoffs take one pass.
    decay : {None, "linear", "exponential", "gaussian", "power"}
        At distance d, an opportunity counts as 1, 1 - d / cutoff, exp(-beta d), exp(-beta d^2) or
        d^-beta. The last leaves out the pairs at distance 0.
    beta : float
        For the last three decays.
    sources, targets : sequences of labels, or "zones"
        All vertices by default.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    Accessibility
        With `values`.

    Raises
    ------
    GraphError
        If an opportunity is NaN or has an unknown label, if there are too few or too many, or if
        the decay lacks its cutoff or its beta.

    Examples
    --------
    >>> import gpuapsp
    >>> street = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [5, 5])
    >>> gpuapsp.accessibility(street, {"b": 20, "c": 300}, cutoff=10, decay="linear").values
    array([ 10., 170., 300.])
    """
    with asking(graph, shared, method=method) as job:
        selection, options, prepared = job.on(sources, targets)
        cutoffs, is_list = _cutoffs(cutoff)
        chosen = None if targets is None else selection.targets
        given = np.ones(len(selection.targets)) if opportunities is None else opportunities
        amounts, kinds = matching.admit(given, job.graph.labels, chosen, "opportunities")
        task = Opportunities(amounts, cutoffs, cutoffs, *_decay(decay, beta, cutoffs))
        sums, plan = engine.accessibility(selection, options, prepared, task)
    values = sums[:, slice(None) if is_list else 0, slice(None) if kinds else 0]
    labels = job.graph.labels.array[selection.sources]
    return Accessibility(values, labels, cutoffs.tolist() if is_list else None, kinds, plan)


def _cutoffs(given: Any) -> tuple[np.ndarray, bool]:
    given = as_scalar(given)
    is_list = hasattr(given, "__len__") and not isinstance(given, str)
    found = [Options(cutoff=x).cutoff for x in (to_host(as_array(given)) if is_list else [given])]
    if not found:
        raise GraphError("the list of cutoffs is empty")
    return np.array([math.inf if x is None else x for x in found], FLOAT64), is_list


def _decay(name: Any, beta: Any, cutoffs: np.ndarray) -> tuple[Decay, float]:
    if name is not None and not (isinstance(name, str) and name in DECAYS):
        raise GraphError(f"there is no decay {name!r}; choose among {listed(DECAYS)}")
    decay, beta = DECAYS[name] if name else Decay.NONE, as_scalar(beta)
    if decay is Decay.LINEAR and not ((cutoffs > 0) & (cutoffs < math.inf)).all():
        raise GraphError(f"a linear decay ends at {option('cutoff')}, which must be above 0")
    if decay in (Decay.NONE, Decay.LINEAR):
        if beta is not None:
            warn(f"{option('beta')} changes nothing without a {option('decay')} that has one")
        return decay, 0.0
    if not (isinstance(beta, Real) and 0 <= float(beta) < math.inf):
        given = "" if beta is None else f", not {beta!r}"
        raise GraphError(f"the {name} decay needs {option('beta')}, a number of 0 or more{given}")
    return decay, float(beta)
