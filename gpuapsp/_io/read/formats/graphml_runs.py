"""The fast path of GraphML: runs of plain edges are cut out of the text and read in bulk.

An XML parser calls Python for each element, and that is most of the time. Anything other than an
edge with plain ids and data stays with the parser, which also shows where a run may start.
"""

import re
from collections import defaultdict
from itertools import compress

import numpy as np

from gpuapsp._io.read.formats.graphml import GraphML

_WORD = r'[^"<&\x00-\x1f]++'
_ID = rf'(?: id="{_WORD}")?'
_START = rf'<edge{_ID} source="({_WORD})" target="({_WORD})"{_ID} ?'
_DATA = rf'<data key="({_WORD})">((?:[^<&]++|&(?:amp|lt|gt|quot|apos);)++)</data>'
_EDGE = rf"{_START}(?:/>|>(?:\s*+{_DATA})*+\s*+</edge>)"
_FIRST_EDGE = re.compile(_EDGE.encode())
_RUN = re.compile(rf"(?:\s*+{_EDGE})++".encode())
_PARTS = re.compile(f"{_START}|{_DATA}")


class BulkGraphML(GraphML):
    def __init__(self, encoding: str | None = None) -> None:
        super().__init__(encoding)
        self._fed = 0
        self._last_edge_at = -1
        self._is_plain = True  # UTF-8, and without default values for attributes of elements
        self.parser.XmlDeclHandler = self._declare
        self.parser.AttlistDeclHandler = lambda *_: setattr(self, "_is_plain", False)

    def _declare(self, version: str, encoding: str | None, standalone: int) -> None:
        self._is_plain = (encoding or "utf-8").lower() == "utf-8"

    def start_edge(self, fields: dict[str, str]) -> None:
        self._last_edge_at = self.parser.CurrentByteIndex
        super().start_edge(fields)

    def feed(self, piece: bytes) -> None:
        done = 0
        while self._is_plain and (first := _FIRST_EDGE.search(piece, done)):
            expected = self._fed + first.start() - done
            self._parse(piece[done : first.end()])
            done = first.end()
            # The match may lie in a comment, or in a graph that is not read.
            if self._last_edge_at == expected and (run := _RUN.match(piece, done)):
                self._add_run(run[0].decode())
                self._parse(b"\n" * run[0].count(b"\n"))  # errors then name the right line
                done = run.end()
        self._parse(piece[done:])

    def _parse(self, text: bytes) -> None:
        self._fed += len(text)
        self.parser.Parse(text)

    def _add_run(self, run: str) -> None:
        tails, heads, keys, cells = zip(*_PARTS.findall(run), strict=True)
        is_edge = [*map(bool, tails)]
        owners = len(self.edges.tails) - 1 + np.cumsum(is_edge)
        places = defaultdict(list)
        for place, key in enumerate(keys):
            places[key].append(place)
        for key, chosen in places.items():
            if key and (attribute := self.key(key)):
                attribute.extend(owners[chosen].tolist(), [cells[place] for place in chosen])
        for tail, head in compress(zip(tails, heads, strict=True), is_edge):
            self.add_edge(tail, head, self.defaults[-1])
