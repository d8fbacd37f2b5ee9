"""TNTP trips: a line `Origin 1`, and then entries such as `2 : 100.0;`."""

import re

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._io.demand.data import DemandData, Side, summed
from gpuapsp._io.demand.request import DemandRequest
from gpuapsp._io.read.text import LineError, Text, count, shown, weight

_ORIGIN = re.compile(r"(?im)^[ \t]*origin[ \t]+(\d+)[ \t]*$")
# A declared total is often rounded.
_TOTAL_TOLERANCE = 1e-3


def is_trips_file(text: Text) -> bool:
    return _ORIGIN.search(text.data.lstrip()[: 1 << 16].decode(errors="ignore")) is not None


def read(text: Text, request: DemandRequest) -> DemandData:
    origin, total, pairs, listed = None, None, [], []
    for line, row in text.content("~#"):
        if fact := re.match(r"<([^>]*)>\s*(\S*)", row):
            total = weight(fact[2], line) if "TOTAL" in fact[1].upper() else total
        elif found := _ORIGIN.fullmatch(row):
            origin = count(found[1], line)
        else:
            for entry in filter(None, map(str.strip, row.split(";"))):
                zone, colon, amount = map(str.strip, entry.partition(":"))
                if origin is None or not colon:
                    raise LineError(line, f"expected 'ZONE : TRIPS', but found {shown(entry)}")
                pairs.append((origin, count(zone, line)))
                listed.append(request.weight_in(amount, line, request.decimal or "."))
    amounts = request.without_missing(np.array(listed, np.float64))
    assert amounts is not None
    if total is not None and not abs(amounts.sum() - total) <= _TOTAL_TOLERANCE * total + 0.5:
        raise GraphError(f"it declares {total:g} trips but lists {amounts.sum():g}; is it cut off?")
    place = {zone: i for i, zone in enumerate(sorted({zone for pair in pairs for zone in pair}))}
    rows, columns = (np.array([place[pair[end]] for pair in pairs], np.int64) for end in (0, 1))
    side = Side(len(place), list(place))
    cells = summed(rows, columns, amounts, (side.size, side.size))
    return DemandData(cells, side, side, amount="the entries")
