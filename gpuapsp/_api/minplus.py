"""`minplus`."""

from typing import Any

from gpuapsp._engine.minplus import checked_product


def minplus(
    a: Any, b: Any, *, witnesses: bool = False, method: str = "auto", backend: str = "auto"
) -> Any:
    """The min-plus product: c[i, j] is the least a[i, k] + b[k, j].

    Entries may be negative; inf, or a masked cell, is absent. The result is float32 if both
    operands are, and float64 otherwise. With `witnesses`, it returns (c, argmin), where
    argmin[i, j] is the lowest k that attains c[i, j], or -1 if c[i, j] is inf.
    method="polynomial" is Williams' randomised product, for small integers: see docs/methods.md.

    >>> import gpuapsp
    >>> gpuapsp.minplus([[0, 5]], [[9], [1]], witnesses=True)
    (array([[6.]]), array([[1]]))
    """
    return checked_product(a, b, witnesses, method, backend)
