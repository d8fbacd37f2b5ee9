"""Notes on columns that seem to bear on the graph, and that no reader has understood.

The rules go by the words in a name, so they also cover layouts that nobody here has seen.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables import names as naming

_OF_DIRECTION = re.compile(
    r"\b((un|bi|uni)?dir(ect(ed|ion|ional|ionality))?|(one|two|both) ?ways?|symmetric|reversible)\b"
)
_COMPASS = re.compile(r"([nsew]{1,3}|(north|south|east|west|[- _])+)(b|bound)?", re.I)
_MOMENT = re.compile(r"\d+([-/.])\d+\1\d+")
_MOST_NAMES = 1000


def unheeded(
    names: Sequence[str],
    used: Collection[int | None],
    sample: Callable[[int], Iterable[str]],
    request: Request,
    *,
    counted: bool,
    has_directions: bool,
) -> list[str]:
    """`counted` is whether there are no weights, and `has_directions` whether a column gave any."""
    notes = []
    for i, name in enumerate(names[:_MOST_NAMES]):
        if i in used:
            continue
        words, (common, way) = " ".join(naming.words_of(name)), naming.way_of(name)
        of_way_back = way < 0 and naming.is_named_like_weight(common)
        of_direction = _OF_DIRECTION.search(words) and not (has_directions or words.endswith(" id"))
        if request.directed is None and (of_way_back or of_direction):
            if not all(map(_COMPASS.fullmatch, filter(None, sample(i)))):
                notes.append(
                    f"{name!r} may bear on which way edges run, but was not understood; "
                    f"{option('directed', True)} accepts them as they are listed"
                )
        elif counted and request.weight is None and not request.unweighted:
            cells = [*filter(None, sample(i))] if naming.is_named_like_weight(words) else []
            if any(re.search(r"\d", cell) for cell in cells) and not any(map(_MOMENT.match, cells)):
                notes.append(
                    f"edges were counted, although {name!r} may hold their weights; "
                    f"choose with {option('weight')}, which may be none"
                )
    return notes


def serial_numbers(name: str, weights: np.ndarray | None, request: Request) -> list[str]:
    """A note if the weights were chosen only for being numbers, and count up as ids do."""
    if weights is None or request.weight is not None or naming.is_named_like_weight(name):
        return []
    if len(weights) < 3 or not 10 <= weights[-1] == weights[0] + len(weights) - 1 < np.inf:
        return []
    note = f"{name!r} was taken as the weights, but counts up like an id (see {option('weight')})"
    return [note] if (weights[1:] > weights[:-1]).all() else []


class ConnectorNote(str):
    """A doubt that zones settle."""


def connectors(
    names: Sequence[str], has_word: Callable[[int], bool], request: Request
) -> list[str]:
    """`has_word` says whether a column of text may call some link a connector."""
    for i, name in enumerate(names[:_MOST_NAMES] if request.lists_links else ()):
        words = set(naming.words_of(name))
        if words & {"connector", "centroid"} or (words & {"type", "class"} and has_word(i)):
            note = (
                f"{name!r} marks connectors, but routes may cut through their centroids; "
                f"list those with {option('zones')}"
            )
            return [ConnectorNote(note)]
    return []
