"""The min-plus product and its gradient in PyTorch."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench.harness import Table, race, seconds, times_faster, verify


def run() -> None:
    import torch
    from tropical_gemm import pytorch as tropical

    from gpuapsp.torch import minplus

    def forward_and_backward(product: Callable[..., Any], *operands: Any) -> list[Any]:
        result = product(*operands)
        return [result.detach(), *torch.autograd.grad(result.sum(), operands)]

    table = Table(
        "Min-plus product and its gradient, float32", "Work", "gpuapsp", "tropical-gemm", "Ratio"
    )
    for name, shape, peer in (
        ("1024 x 1024", (1024, 1024), tropical.tropical_minplus_matmul),
        ("512 products of 32 x 32", (512, 32, 32), tropical.tropical_minplus_matmul_batched),
    ):
        cells = np.random.default_rng(0).random((2, *shape), np.float32)
        operands = [torch.from_numpy(part).requires_grad_() for part in cells]
        calls = (partial(forward_and_backward, product, *operands) for product in (minplus, peer))
        (ours, theirs), results = race(*calls, runs=15)
        for found, expected in zip(*results, strict=True):
            verify(found.numpy(), expected.numpy())
        table.row(name, seconds(ours), seconds(theirs), times_faster(theirs, ours))
