"""`minplus`."""

from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np

from gpuapsp._core.options import Options
from gpuapsp._questions.product import checked_product


class _Keywords(TypedDict, total=False):
    method: str
    backend: str
    threads: int | None
    devices: Any
    memory_limit: int | str | None


@overload
def minplus(
    a: Any, b: Any, *, witnesses: Literal[False] = False, **keywords: Unpack[_Keywords]
) -> np.ndarray: ...
@overload
def minplus(
    a: Any, b: Any, *, witnesses: Literal[True], **keywords: Unpack[_Keywords]
) -> tuple[np.ndarray, np.ndarray]: ...
@overload
def minplus(
    a: Any, b: Any, *, witnesses: bool, **keywords: Unpack[_Keywords]
) -> np.ndarray | tuple[np.ndarray, np.ndarray]: ...
def minplus(
    a: Any,
    b: Any,
    *,
    witnesses: bool = False,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    memory_limit: int | str | None = None,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """The min-plus product: c[i, j] is the least a[i, k] + b[k, j].

    Parameters
    ----------
    a, b : arrays of shape (..., m, k) and (..., k, n)
        Dense matrices, or batches of them whose leading axes broadcast as in `numpy.matmul`.
        Entries may be negative. An entry of inf, or a masked one, is absent.
    witnesses : bool
        Also gives the k of each minimum.
    method : "auto" or "polynomial"
        The second is Williams' randomised product, for small integers; see docs/methods.md.
    backend, threads, devices, memory_limit
        As in `solve`.

    Returns
    -------
    c : ndarray of shape (..., m, n)
        In float32 if both operands are, and otherwise in float64. If an operand lies on a GPU, this
        is a CuPy array.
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
    options = Options(
        method=method, backend=backend, threads=threads, devices=devices, memory_limit=memory_limit
    )
    return checked_product(a, b, witnesses, options)
