"""GraphML and GML, parsed by NetworkX."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.edges import Edges, ids_as_labels
from gpuapsp._io.formats.attributes import add_attributes
from gpuapsp._io.request import Request
from gpuapsp._io.text import Text


def _parse(name: str, parse: Callable[[Any], Any]) -> Any:
    try:
        import networkx
    except ImportError:
        raise GraphError(f"reading {name} needs NetworkX: pip install networkx") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse(networkx)
    except Exception as error:  # its parsers raise many kinds on bad input
        raise GraphError(f"it is not valid {name} ({error})") from None


def read_graphml(text: Text, request: Request) -> GraphData:
    markup = text.data.decode()
    if "<!ENTITY" in markup:
        raise GraphError("it defines XML entities, which can expand without bound")
    markup = re.sub(r"^\s*<\?xml.*?\?>", "", markup)
    # NetworkX keeps only the last of parallel edges that share an id or a key.
    markup = re.sub(r"(<edge\b[^>]*?)\sid=(\"[^\"]*\"|'[^']*')", r"\1", markup)
    markup = re.sub(r"attr\.name=([\"'])key\1", 'attr.name="id"', markup)
    graph = _parse("GraphML", lambda nx: nx.parse_graphml(markup, force_multigraph=True))
    names = ids_as_labels(list(graph))
    names = names if len(set(names)) == len(graph) else list(graph)
    return _graph_data(graph, names, graph.graph.get("edge_default", {}), text, request)


def read_gml(text: Text, request: Request) -> GraphData:
    # Parallel edges are common in files that do not declare them.
    markup = re.sub(r"\bmultigraph\s+[01]\b", "", text.data.decode())
    markup = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", markup, count=1)
    # Without a point, NetworkX reads 1e-05 as 1 followed by a key "e".
    markup = re.sub(r'"[^"]*"|(?<![\w.])(\d+)([eE][+-]?\d+)\b', _with_point, markup)
    graph = _parse("GML", lambda nx: nx.parse_gml(markup, label=None))
    names = [label for _, label in graph.nodes(data="label") if isinstance(label, str | int)]
    names = ids_as_labels([str(name) for name in names])
    return _graph_data(
        graph, names if len(set(names)) == len(graph) else list(graph), {}, text, request
    )


def _with_point(found: re.Match[str]) -> str:
    return f"{found[1]}.0{found[2]}" if found[1] else found[0]


def _graph_data(
    graph: Any, names: list[Any], defaults: dict[str, Any], text: Text, request: Request
) -> GraphData:
    index = {node: position for position, node in enumerate(graph)}
    edges, attributes = Edges.collector(False), []
    for tail, head, items in graph.edges(data=True):
        edges.add(index[tail], index[head])
        place = f"the edge from {names[index[tail]]!r} to {names[index[head]]!r}"
        attributes.append((place, defaults | items))
    name = add_attributes(edges, attributes, request, text.notes)
    return edges.graph(Labels.of(names), request, name, not graph.is_directed(), True)
