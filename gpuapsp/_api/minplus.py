"""`minplus`."""

from typing import Any

from gpuapsp._engine.minplus import checked_product


def minplus(
    a: Any, b: Any, *, witnesses: bool = False, method: str = "auto", backend: str = "auto"
) -> Any:
    """The min-plus product: c[i, j] is the least a[i, k] + b[k, j].

    Parameters
    ----------
    a, b : dense matrices
        Entries may be negative. An entry of inf, or a masked one, is absent.
    witnesses : bool
        Also gives the k of each minimum.
    method : "auto" or "polynomial"
        The second is Williams' randomised product, for small integers; see docs/methods.md.
    backend : str
        As in `solve`.

    Returns
    -------
    c : ndarray
        In float32 if both operands are, and otherwise in float64.
    argmin : ndarray of int64
        Only with `witnesses`: the lowest k that attains c[i, j], or -1 if c[i, j] is inf.

    Raises
    ------
    GraphError
        If the shapes do not match, an entry is NaN or -inf, or a sum could overflow.
    TooLargeError
        If the job does not fit in memory. The message gives the ways out.

    Examples
    --------
    >>> import gpuapsp
    >>> gpuapsp.minplus([[0, 5]], [[9], [1]], witnesses=True)
    (array([[6.]]), array([[1]]))
    """
    return checked_product(a, b, witnesses, method, backend)
