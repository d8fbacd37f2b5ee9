"""Node-link JSON, as NetworkX, D3, graphology and Cytoscape write it."""

from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.formats.attributes import AttributedEdges
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables.ends import given_ends, named_ends

_END_KEYS = (("source", "target"), ("from", "to"))


def read(parts: dict[str, Any], request: Request, notes: list[str]) -> GraphData:
    nodes, links = parts.get("nodes", []), parts.get("links", parts.get("edges"))
    if not (isinstance(nodes, list) and isinstance(links, list)):
        raise GraphError("this kind of JSON is not read: its nodes and links must be lists")
    links = [
        flat(as_record(link) if isinstance(link, list) else link, f"link {i}")
        for i, link in enumerate(links)
    ]
    keys = _end_keys([*links[0]] if links else [], request)
    for i, link in enumerate(links):
        if any(link.get(key) is None for key in keys):
            raise GraphError(f"link {i} has no {keys[0]!r} or no {keys[1]!r}")
    ends = [[_label(link.pop(key)) for key in keys] for link in links]
    labels, index = _vertices(nodes, ends, notes)

    undirected, edges = _is_undirected(parts, request, notes), AttributedEdges()
    for (tail, head), link in zip(ends, links, strict=True):
        both_ways = link.pop("undirected", undirected) is True
        edges.add(index[tail], index[head], both_ways, link)
    return edges.graph(labels, request, notes, undirected)


def as_record(link: list[Any]) -> dict[str, Any]:
    """[tail, head], with a weight or an object of attributes after them."""
    third = link[2] if len(link) == 3 else {}
    ends = dict(zip(("source", "target"), link, strict=False)) if len(link) <= 3 else {}
    return ends | (third if isinstance(third, dict) else {"weight": third}) | ends


def _end_keys(names: list[str], request: Request) -> tuple[str, str]:
    usual = next((pair for pair in _END_KEYS if pair[0] in names), None)
    ends = given_ends(request.ends, names, len(names)) if request.ends else None
    ends = ends or (None if usual else named_ends(names))
    return (names[ends[0]], names[ends[1]]) if ends else usual or _END_KEYS[0]


def flat(item: Any, what: str) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise GraphError(f"{what} is not an object")
    nested = (item.pop(key) for key in ("data", "attributes") if isinstance(item.get(key), dict))
    return {key: value for part in [*nested, item] for key, value in part.items()}


def _label(value: Any) -> Any:
    """JSON has no tuples, so NetworkX writes lists for them."""
    if isinstance(value, dict):  # D3 replaces the ends by their nodes
        value = value.get("id", value.get("index"))
    if value is None or isinstance(value, dict) or value != value:
        raise GraphError("a node or an end of a link has no id")
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _vertices(
    nodes: list[Any], ends: list[list[Any]], notes: list[str]
) -> tuple[Labels, dict[Any, int]]:
    """The labels, and the position of whatever the links use to name a node."""
    items = [flat(node, "") if isinstance(node, dict) else {"id": node} for node in nodes]
    key = next((key for key in ("id", "key", "name") if all(key in item for item in items)), None)
    # In Cytoscape's form, NetworkX spells each id as text, and its links use the `value` beside it.
    if items and all(map(_spells_its_value, items)):
        key = "id" if all(isinstance(end, str) for pair in ends for end in pair) else "value"
    ids = [_label(item[key]) for item in items] if key else list(range(len(items)))
    index, used = {name: i for i, name in enumerate(ids)}, [end for pair in ends for end in pair]
    strays = [end for end in dict.fromkeys(used) if end not in index]
    # Older files refer to a node by its place in the list.
    if (strays or key == "name") and all(type(end) is int and 0 <= end < len(ids) for end in used):
        places = range(len(ids))
        return Labels.of(ids if len(index) == len(ids) else places), {i: i for i in places}
    if len(index) < len(ids):
        raise GraphError("two nodes have the same id")
    if strays and ids:
        notes.append(f"{strays[0]!r} is the end of a link, but no node")
    return Labels.of(ids + strays), index | {end: len(ids) + i for i, end in enumerate(strays)}


def _spells_its_value(node: dict[str, Any]) -> bool:
    value = node.get("value")
    return node.get("id") == str(tuple(value) if isinstance(value, list) else value)


def _is_undirected(parts: dict[str, Any], request: Request, notes: list[str]) -> bool:
    if isinstance(parts.get("directed"), int):
        return not parts["directed"]
    if isinstance(options := parts.get("options"), dict) and "type" in options:
        return bool(options["type"] == "undirected")
    if request.directed is None:
        notes.append(
            "it does not say whether it is directed; as in NetworkX, it was taken not to be"
        )
    return not request.directed
