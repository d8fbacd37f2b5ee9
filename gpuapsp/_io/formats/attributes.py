"""The named attributes of edges, and the choice of the weight among them."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._io import decimals, text
from gpuapsp._io.edges import Edges
from gpuapsp._io.request import Request


def add_attributes(
    out: Edges, edges: Sequence[tuple[str, Mapping[str, Any]]], request: Request, notes: list[str]
) -> str | None:
    """Takes each edge's place in the file, and its attributes. Returns the name of the weight."""
    examples = {str(name): value for _, items in edges for name, value in items.items()}
    names = list(examples)
    numeric = [i for i, name in enumerate(names) if text.is_number(str(examples[name]).strip())]
    chosen = request.choose_weight(names, numeric)
    for i in numeric:
        cells = [str(items.get(names[i], "")).strip() for _, items in edges]
        if i != chosen and (values := decimals.attribute(cells)) is not None:
            out.attributes[names[i]] = values
    if chosen is None:
        return None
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
    out.weights = out.attributes[name] = text.weight_array(weights)
    return f"attribute {name!r}"
