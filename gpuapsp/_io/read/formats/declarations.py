"""What the comments at the top of a SNAP or KONECT file declare."""

import re
from dataclasses import dataclass

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._graph.data import Remark
from gpuapsp._io.read.edges import Edges

# For these, KONECT's third column is no weight: it counts parallel edges, or adds and removes one.
_WITHOUT_WEIGHTS = ("unweighted", "positive", "dynamic")
_DIRECTION = re.compile(
    r"^\W*(un)?directed\b"
    r"(?:[ \t]*(?:$|[^\w\s])|(?:[ \t]+[\w-]+){0,2}?[ \t]+(?:\w*graph|network|edge|link))",
    re.I | re.M,
)


@dataclass
class Declared:
    undirected: bool = False
    bipartite: bool = False
    edges: int = 0
    konect: str | None = None  # the kind of its weights
    notes: tuple[str, ...] = ()

    @property
    def weighted(self) -> bool:
        return self.konect not in _WITHOUT_WEIGHTS

    @property
    def lists_edges(self) -> bool:
        return bool(self.konect or self.edges)

    @staticmethod
    def of(comments: list[str]) -> "Declared":
        text = "\n".join(comment[:400] for comment in comments)
        if found := re.match(r"%\s*(sym|asym|bip)\s+([\w-]+)(?:.*\n%\s*(\d{1,18})\b)?", text):
            kind = found[2].lower()
            # A count of edges may include their multiplicities.
            count = 0 if kind == "positive" else int(found[3] or 0)
            return Declared(found[1] != "asym", found[1] == "bip", count, kind)
        declared = Declared()
        if counts := re.search(r"Nodes:\s*[\d,]+\s+Edges:\s*(\d[\d,]{0,24})", text, re.I):
            declared.edges = int(counts[1].replace(",", ""))
        # The first declaration counts, and a remark about another file is none.
        if direction := _DIRECTION.search(text):
            declared.undirected = bool(direction[1])
        elif re.search(r"\bundirected\b", text, re.I):
            declared.notes = ("a comment has the word 'undirected', but edges were read one way",)
        return declared


def follow_konect(declared: Declared, edges: Edges, notes: list[str]) -> None:
    """Applies the meaning of a third column that is no weight. Attributes are named by index."""
    third = edges.attributes.get("2")
    if third is None or declared.weighted:
        return
    if declared.konect == "positive":
        notes.append(
            Remark(f"column 3 counts parallel edges, and is no weight (see {option('weight')})")
        )
    if declared.konect == "dynamic":
        notes.append("the network is dynamic, and was read as it stands after its last change")
        times = edges.attributes.get("3", np.zeros(len(edges)))
        edges.keep(_last_additions(edges, third, times, declared.undirected))


def _last_additions(
    edges: Edges, changes: np.ndarray, times: np.ndarray, undirected: bool
) -> np.ndarray:
    """The rows whose edge was added and not removed again."""
    ends = [edges.tails, edges.heads]
    tails, heads = np.sort(ends, axis=0) if undirected else ends
    order = np.lexsort((np.nan_to_num(times), heads, tails))
    tails, heads = tails[order], heads[order]
    last = np.append((tails[1:] != tails[:-1]) | (heads[1:] != heads[:-1]), True)
    return np.sort(order[last & ~(changes[order] < 0)])
