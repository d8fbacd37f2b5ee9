"""One small graph, as files of each format and quirk."""

import bz2
import gzip
import io
import lzma
import re

import numpy as np
from scipy import sparse

ROADS = {("a", "b"): 1.5, ("b", "c"): 2, ("c", "a"): 1200, ("c", "d"): 4}

NUMBERED = {(1, 2): 1.5, (2, 3): 2, (3, 1): 1200, (3, 4): 4}

CSV = "source,target,weight\na,b,1.5\nb,c,2\nc,a,1200\nc,d,4\n"

TABLES = {
    "clean": CSV,
    "no header": CSV.partition("\n")[2],
    "no final newline": CSV.strip(),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "   "),
    "pipes": CSV.replace(",", " | "),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": "a b 1,5\nb c 2,0\nc a 1200,0\nc d 4,0\n",
    "thousands": CSV.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "quoted thousands": CSV.replace("1200", '"1,200"'),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CSV),
    "empty rows": CSV.replace("\n", "\n,,\n\n"),
    "trailing delimiters": CSV.replace("\n", ",,\n"),
    "title": "Roads, 2020\nfrom the council,,\n\n" + CSV,
    "excel's hint": "sep=;\n" + CSV.replace(",", ";"),
    "comments": "# roads\n" + CSV.replace("b,c", "# a note, with, commas\nb,c"),
    "inline comments": "a b 1.5 # first\nb c 2\nc a 1200\nc d 4 #\n",
    "commented header": "# target source weight\nb a 1.5\nc b 2\na c 1200\nd c 4\n",
    "order and case": "WEIGHT,Id,Target,Source\n1.5,7,b,a\n2,8,c,b\n1200,9,a,c\n4,10,d,c\n",
    "other names": "Origin City,Destination City,Distance (km),Year\na,b,1.5,1990\nb,c,2,1991\nc,a,1200,1992\nc,d,4,1993\n",
    "unknown names": CSV.replace("source,target,weight", "town,neighbour,km"),
    "pandas index": ",x,y,z\n0,a,b,1.5\n1,b,c,2\n2,c,a,1200\n3,c,d,4\n",
    "r row names": '"from" "to" "w"\n"1" "a" "b" 1.5\n"2" "b" "c" 2\n"3" "c" "a" 1200\n"4" "c" "d" 4\n',
    "extra columns": 'source,target,note,weight,\na,b,"x,\ny",1.5\nb,c,,2\nc,a,z,1200\nc,d,z,4\n',
    "repeated header": CSV.replace("c,a", "source,target,weight\nc,a"),
    "networkx": "a b {'weight': 1.5}\nb c {'c': 'x, }', 'weight': 2}\nc a {'weight': np.float64(1200.0)}\nc d {'weight': 4}\n",
    "matrix": ",a,b,c,d\na,0,1.5,0,0\nb,0,0,2,0\nc,1200,0,0,4\nd,0,0,0,0\n",
    "matrix with gaps, rows reordered": "x;a;b;c;d\nb;;;2\na;;1,5\nd\nc;1200;;;4\n",
    "gzip": gzip.compress(CSV.encode(), mtime=0),  # or the bytes change every second
    "bz2": bz2.compress(CSV.encode("utf-16")),
    "xz": lzma.compress(CSV.encode()),
}

FORMATS = {
    "g.mtx": "%%MatrixMarket matrix coordinate real general\n% c\n4 4 4\n1 2 1.5D0\n2 3 2\n3 1 1.2e3\n3 4 4\n",
    "array.mtx": "%%MatrixMarket matrix array real general\n4 4\n0\n0\n1200\n0\n1.5\n0\n0\n0\n0\n2\n0\n0\n0\n0\n4\n0\n",
    "bannerless.txt": "4 4 4\n1 2 1.5\n2 3 2\n3 1 1200\n3 4 4\n",
    "counts.txt": "4 4\n1 2 1.5\n2 3 2\n3 1 1200\n3 4 4\n",
    "g.gr": "c x\np sp 4 5\na 1 2 1.5\na 2 3 2\nc y\na 3 1 1200\na 3 4 4\na 3 4 9\n",
    "g.tntp": "<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n~\tInit node\tTerm node\tLength\tFree Flow Time (min)\t;\n\t1\t2\t9\t1.5\t;\n\t2\t3\t9\t2\t;\n\t3\t1\t9\t1200;\n\t3\t4\t9\t4\t;\n",
    "g.net": "*Network x\n*Vertices 4\n*Arcs\n1 2 1.5 c Red\n2 3 2\n3 1 1200\n3 4 4\n*Edges\n*Partition p\n*Vertices 4\n1\n",
    "matrix.net": "*vertices 4\n*matrix\n0 1.5 0 0\n0 0 2 0\n1200 0 0 4\n0 0 0 0\n",
    "out.g": "% asym posweighted\n% 4 4 4\n1 2 1.5 99\n2 3 2 99\n3 1 1200 99\n3 4 4 99\n",
    "g.gml": "graph [ directed 1\n"
    + "".join(f"node [ id {v} ]\n" for v in range(1, 5))
    + "edge [ source 1 target 2 value 15e-1 ] edge [ source 2 target 3 value 2 ]\nedge [ source 3 target 1 value 1200 ] edge [ source 3 target 4 value 4 ] edge [ source 3 target 4 value 9 ] ]",
    "osmnx.graphml": '<?xml version="1.0"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="d0" for="edge" attr.name="length" attr.type="string"/><key id="d1" for="edge" attr.name="osmid" attr.type="string"/><graph edgedefault="directed">'
    + "".join(f'<node id="{v}"/>' for v in range(1, 5))
    + "".join(
        f'<edge source="{a}" target="{b}" id="0"><data key="d0">{w}</data><data key="d1">5</data></edge>'
        for (a, b), w in [*NUMBERED.items(), ((3, 4), 9)]
    )
    + "</graph></graphml>",
}

UNDIRECTED = {
    "g.graph": "% c\n4 4 011\n7 2 1.5 3 1200\n7 1 1.5 3 2\n7 2 2 1 1200 4 4\n7 3 4\n\n",
    "g.mtx": "%MatrixMarket matrix coordinate real symmetric\n4 4 4\n2 1 1.5\n3 2 2\n3 1 1200\n4 3 4\n",
    "g.col": "p edge 4 4\ne 1 2 1.5\ne 2 3 2\ne 3 1 1200\ne 3 4 4\n",
    "snap.txt": "# Undirected graph: g\n# Nodes: 4 Edges: 4\n1\t2\t1.5\n2\t3\t2\n3\t1\t1200\n3\t4\t4\n",
    "gephi.csv": "Source,Target,Type,Id,Weight\n1,2,Undirected,0,1.5\n2,3,Undirected,1,2\n3,1,Undirected,2,1200\n3,4,Undirected,3,4\n",
}


def saved(**arrays):
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


ENDS, WEIGHTS = np.array(list(NUMBERED)) - 1, np.array(list(NUMBERED.values()))

MATRIX = sparse.csr_array((WEIGHTS, ENDS.T), shape=(5, 5))

PARTS = {"data": MATRIX.data, "indices": MATRIX.indices, "indptr": MATRIX.indptr}

LAYOUTS = {
    "edges": saved(edges=ENDS, weights=WEIGHTS, n=5),
    "triples": saved(edges=np.column_stack([ENDS, WEIGHTS]), n=5),
    "ends": saved(src=ENDS[:, 0], dst=ENDS[:, 1], weight=WEIGHTS, num_nodes=5),
    "pyg": saved(
        edge_index=ENDS.T, edge_weight=WEIGHTS[:, None], edge_attr=WEIGHTS + 1, x=np.ones((5, 2))
    ),
    "csr": saved(**PARTS),
    "prefixed": saved(
        **{f"{p}_{k}": v for p in ("adj", "attr") for k, v in PARTS.items()},
        adj_shape=[5, 5],
        labels=np.array([None]),
    ),
    "square": saved(anything=MATRIX.toarray()),
}

for form in ("csr", "csc", "coo", "bsr", "dia"):
    sparse.save_npz(stream := io.BytesIO(), MATRIX.asformat(form))
    LAYOUTS[f"scipy-{form}"] = stream.getvalue()
np.save(stream := io.BytesIO(), np.asfortranarray(MATRIX.toarray()))
LAYOUTS["npy"] = stream.getvalue()

ZONED = (
    "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 4\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 6\n"
    + "".join(
        f"{a} {b} 0 {10 * w} {w} ;\n"
        for a, b, w in [(1, 3, 1), (3, 2, 1), (2, 4, 1), (3, 4, 5), (4, 1, 1), (2, 2, 1)]
    )
)


def edges(graph):
    arcs, labels = graph._data.arcs, graph.labels.tolist()
    triples = zip(arcs.tails, arcs.heads, arcs.weights.tolist(), strict=True)
    return {(labels[tail], labels[head]): weight for tail, head, weight in triples}


def both_ways(weights):
    return weights | {(head, tail): weight for (tail, head), weight in weights.items()}


def ones(weights):
    return dict.fromkeys(weights, 1)
