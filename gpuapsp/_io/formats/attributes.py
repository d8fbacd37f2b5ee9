"""Weights from the named attributes of edges."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._io import text
from gpuapsp._io.request import Request


def choose_weights(
    edges: Sequence[tuple[str, Mapping[str, Any]]], request: Request, notes: list[str]
) -> tuple[str | None, list[int | float] | None]:
    """From each edge's place in the file and its attributes: the weight's name and its values."""
    examples = {str(name): value for _, items in edges for name, value in items.items()}
    names = list(examples)
    numeric = [i for i, name in enumerate(names) if text.is_number(str(examples[name]).strip())]
    chosen = request.choose_weight(names, numeric)
    if chosen is None:
        return None, None
    name, weights = names[chosen], []
    # Gephi and NetworkX leave out a weight of 1, but no one leaves out a length.
    lacking = sum(name not in items for _, items in edges)
    if lacking and name.casefold() == "weight":
        notes.append(f"{lacking:,} edges have no {name!r}, and weigh 1")
    for place, items in edges:
        if name not in items and name.casefold() != "weight":
            raise GraphError(f"{place} has no {name!r}; choose with --weight or --unweighted")
        try:
            weights.append(text.weight(str(items.get(name, 1)).strip(), 0))
        except GraphError:
            raise GraphError(f"{place} has {name} = {items[name]!r}, which is no weight") from None
    return f"attribute {name!r}", weights
