"""What the name of a column or an attribute says about its numbers."""

import re

_WEIGHT_NAMES = {"weight", "weights", "edgeweight", "edgeweights", "w", "wt", "wgt"}
_LENGTH_NAMES = {
    *("length", "len", "distance", "dist", "cost", "value", "time", "traveltime", "duration"),
    *("lengths", "distances", "costs", "values", "minutes", "seconds", "km", "miles", "meters"),
    *("metres", "impedance"),
}
_NEVER_WEIGHTS = re.compile(
    r"|unnamed\d*|id|key|osmid|(edge|link|row|line|record)(id|no)?|no|nr|index|label|name|type|kind"
    r"|timestamp|timeset|date|year|unixts|ts|colou?r|oneway|notes?|comments?"
    r"|indexlevel\d*|fid|objectid|directed|direction|reversed"
)
_ID = re.compile(r"[ _.](?i:id)$|[a-z]I[Dd]$|^(?i:[a-z]?uid|[gor]id)$")
_WAYS = dict.fromkeys(("ab", "ft", "fwd", "forward"), 1) | dict.fromkeys(
    ("ba", "tf", "bwd", "backward", "back", "rev", "reverse"), -1
)


def plain_name(name: str) -> str:
    """Without case, spacing or a unit in brackets: "Free Flow Time (min)" is "freeflowtime"."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.casefold())


def words_of(name: str) -> list[str]:
    """In lower case: "reverseCost_s" has the words "reverse", "cost" and "s"."""
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def is_called_weight(name: str) -> bool:
    return plain_name(name) in _WEIGHT_NAMES


def is_named_like_length(name: str) -> bool:
    return bool({plain_name(name), *re.findall(r"[a-z]+", name.casefold())} & _LENGTH_NAMES)


def is_surely_length(name: str) -> bool:
    """A "time" may be a moment, and a "value" may be anything."""
    return plain_name(name) in _LENGTH_NAMES - {"time", "value", "values"}


def is_named_like_weight(name: str) -> bool:
    return is_called_weight(name) or is_named_like_length(name)


def is_never_weight(name: str) -> bool:
    return bool(_NEVER_WEIGHTS.fullmatch(plain_name(name)) or _ID.search(name))


def way_of(name: str) -> tuple[str, int]:
    """The name without its mark of a way, and that way: 1 forward, -1 back, or 0 for no mark."""
    words = words_of(name)
    for place in (0, -1) if len(words) > 1 else ():
        if words[place] in _WAYS:
            way = _WAYS[words.pop(place)]
            return " ".join(words), way
    return " ".join(words), 0
