"""What the names of a table's columns say: which are the ends of an edge, and which are ids."""

import re
from collections.abc import Sequence

from gpuapsp._core.errors import GraphError
from gpuapsp._io.tables.names import is_named_like_weight, plain_name

# Things that a vertex can be. Two columns that number one of them 1 and 2, or a and b, are ends.
_THINGS = (
    "node|vertex|vtx|id|name|label|station|airport|city|town|zone|taz|stop|place|junction|bus|site"
    "|protein|prot|gene|interactor|symbol|neuron|cell|region|drug|species|uniprot|entrez"
    "|user|person|actor|author|character|entity|item|word|country"
)
_AFFIX = f"(?:{_THINGS}|no|nr|num|code|idx|index|official|root|pt)*"
# In order of trust. Each pattern has one group, the word that tells the two ends apart.
_ENDS = [
    tuple(re.compile(f"{_AFFIX}({word}){_AFFIX}") for word in words)
    for words in (
        ("source|src", "target|tgt|trg|dst|dest|destination|sink"),
        ("from", "to"),
        ("tail", "head"),
        ("origin|orig", "destination|dest"),
        ("init", "term"),
        ("start", "end"),
        ("u", "v"),
        ("upstream", "downstream"),
        ("sender", "receiver|recipient"),
        ("parent", "child"),
        ("presynaptic|pre", "postsynaptic|post"),
        ("regulator|tf", "target"),
        ("bait", "prey"),
        ("ligand", "receptor"),
        ("subject", "object"),
        ("citing", "cited"),
        ("follower", "followee|followed"),
        ("ego", "alter"),
    )
] + [
    tuple(re.compile(layout.format(mark)) for mark in marks)
    for layout, pairs in (
        (f"(?:{_THINGS}|v|n|official)+({{}}){_AFFIX}", ("12", "ab")),
        (f"({{}})(?:{_THINGS})+", ("ab", "ij", "ft", "od")),
        ("({})", ("ab", "ij", "od")),
    )
    for marks in pairs
]
_ROW_ID = re.compile(
    "|unnamed\\d*|indexlevel\\d*|[fog]?id|objectid|ogcfid|osmid|uuid|key|no|nr|num|index|idx|seq"
    "|(edge|link|arc|row|line|record|road|segment|way|route|trip|interaction)(id|no|nr|num|number)?"
)
_LONGEST_NAME = 48
_MOST_NAMED_COLUMNS = 1000


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the tail and the head, if a pair of names shows them."""
    if len(names) > _MOST_NAMED_COLUMNS:
        return None
    plain = [plain_name(name[:200]) for name in names]
    candidates = [(i, name) for i, name in enumerate(plain) if 0 < len(name) <= _LONGEST_NAME]
    for patterns in _ENDS:
        # What is left of a name without its telling word: "from_id" goes with "to_id".
        tails, heads = (
            [
                (i, name[: found.start(1)] + name[found.end(1) :])
                for i, name in candidates
                if (found := pattern.fullmatch(name))
            ]
            for pattern in patterns
        )
        pairs = [(a != b, i, j) for i, a in tails for j, b in heads if i != j]
        if pairs:
            return min(pairs)[1:]
    return None


def is_series(names: Sequence[str]) -> bool:
    """Whether the names count up, like "node 1", "node 2", "node 3", and so may label a matrix."""
    return len(names) > 2 and len({name.rstrip("0123456789") for name in names}) == 1


def is_row_id(name: str) -> bool:
    return _ROW_ID.fullmatch(plain_name(name)) is not None


def first_ends(names: Sequence[str]) -> tuple[int, int]:
    """The first two columns that are neither ids of the edge itself nor its weight."""
    others = [
        i for i, name in enumerate(names) if not (is_row_id(name) or is_named_like_weight(name))
    ]
    if len(others) < 2 or len(names) == 2:
        return (1, 2) if len(names) > 2 and not names[0] else (0, 1)
    return others[0], others[1]


def given_ends(ends: Sequence[str | int], names: Sequence[str], width: int) -> tuple[int, int]:
    """The columns that the caller named, or numbered from 1."""
    tail, head = (_column(end, names, width) for end in ends)
    if tail == head:
        raise GraphError(f"both ends are column {tail + 1}")
    return tail, head


def _column(end: str | int, names: Sequence[str], width: int) -> int:
    for simplify in (str, str.casefold, plain_name) if isinstance(end, str) else ():
        matches = [i for i, name in enumerate(names) if simplify(name) == simplify(str(end))]
        if len(matches) > 1:
            raise GraphError(f"several columns are called {end!r}; give the end's number")
        if matches:
            return matches[0]
    if re.fullmatch(r"[1-9]\d{0,5}", str(end)) and int(end) <= width:
        return int(end) - 1
    choices = ", ".join(map(repr, names)) if names else f"1 to {width}"
    raise GraphError(f"there is no column {end!r} for an end; the choices are: {choices}")
