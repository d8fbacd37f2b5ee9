"""What the readers of GraphML and GEXF share. Both take the file as a stream of elements."""

from collections.abc import Callable, Iterable
from typing import Any
from xml.parsers import expat

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.formats.attributes import AttributedEdges
from gpuapsp._io.read.ids import ids_as_labels, look_alikes
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError

Fields = dict[str, str]


class MalformedXmlError(LineError):
    """Its bytes may only be in another encoding than the one that it declares."""


class XmlGraph:
    """A subclass has a method `start_NAME(fields)` for each element that it reads."""

    root: str

    def __init__(self, encoding: str | None = None) -> None:
        self.edges, self.notes = AttributedEdges(), list[str]()
        self.undirected, self._has_stray_key = True, False
        self._declared: dict[str, None] = {}
        self.numbers: dict[str, int] = {}  # of the ids, as they are first met
        self.parser = parser = expat.ParserCreate(encoding)
        parser.buffer_text = True
        parser.EntityDeclHandler = _refuse_entity
        parser.StartElementHandler = self._start_root

    def _start_root(self, tag: str, fields: Fields) -> None:
        # Elements are known by the prefix of the root, which is much faster than by namespace.
        self.prefix = prefix = tag.removesuffix(self.root)
        if prefix == tag:
            raise GraphError(f"its root element is <{tag}>, not <{self.root}>")
        names = (name for name in dir(self) if name.startswith("start_"))
        starts = {prefix + name.removeprefix("start_"): getattr(self, name) for name in names}

        def start(tag: str, fields: Fields) -> None:
            if tag in starts:
                starts[tag](fields)

        self.parser.StartElementHandler = start

    def start_node(self, fields: Fields) -> None:
        self._declared[fields["id"]] = None
        self.numbers.setdefault(fields["id"], len(self.numbers))

    def feed(self, piece: bytes) -> None:
        self.parser.Parse(piece)

    def add_edge(self, tail: str, head: str, both_ways: bool) -> None:
        edges, numbers = self.edges, self.numbers
        edges.tails.append(numbers.setdefault(tail, len(numbers)))
        edges.heads.append(numbers.setdefault(head, len(numbers)))
        edges.both_ways.append(both_ways)

    def note_stray_key(self, name: str) -> None:
        if not self._has_stray_key:
            self.notes.append(
                f"edges have data for the key {name!r}, which is not declared for them"
            )
        self._has_stray_key = True

    def take_text(self, receive: Callable[[str], Any]) -> None:
        """Hands on the text of the element that has just started, once it ends."""
        parser, parts = self.parser, list[str]()
        outer = parser.EndElementHandler

        def end(tag: str) -> None:
            parser.CharacterDataHandler, parser.EndElementHandler = None, outer
            receive("".join(parts))

        parser.CharacterDataHandler, parser.EndElementHandler = parts.append, end

    def read(self, pieces: Iterable[bytes], request: Request, notes: list[str]) -> GraphData:
        parser = self.parser
        try:
            for piece in pieces:
                self.feed(piece)
            parser.Parse(b"", True)
        except KeyError as error:
            raise LineError(parser.CurrentLineNumber, f"an element lacks its {error}") from None
        except GraphError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            message = f"it is not valid XML, or is cut off ({error})"
            raise MalformedXmlError(parser.CurrentLineNumber, message) from None
        finally:
            parser.StartElementHandler = parser.EndElementHandler = None  # they hold this object
        return self._graph(request, notes)

    def _graph(self, request: Request, notes: list[str]) -> GraphData:
        """Vertices come in the order in which they are declared."""
        ids = [*(self._declared | dict.fromkeys(self.numbers))]
        notes += self.notes
        if len(ids) > len(self._declared):
            stray = ids[len(self._declared)]
            notes += [f"{stray!r} is the end of an edge, but no node", *look_alikes(ids)]
        if ids != [*self.numbers]:
            place = {name: i for i, name in enumerate(ids)}
            self.edges.renumber([place[name] for name in self.numbers])
        names = ids_as_labels(ids)
        labels = Labels.of(names if len(set(names)) == len(ids) else ids)
        return self.edges.graph(labels, request, notes, self.undirected)


def _refuse_entity(*declaration: object) -> None:
    raise GraphError("it defines XML entities, which can expand without bound")
