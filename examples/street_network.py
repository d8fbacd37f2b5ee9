"""Travel times and lengths between places of a made-up town, held as OSMnx holds streets."""

import networkx

import gpuapsp

# With OSMnx: streets = osmnx.add_edge_travel_times(osmnx.add_edge_speeds(graph))
streets = networkx.MultiDiGraph()
for u, v, metres, kph in [
    (101, 102, 500, 30),
    (101, 102, 700, 70),
    (102, 103, 400, 30),
    (101, 103, 600, 10),
]:
    streets.add_edges_from([(u, v), (v, u)], length=metres, travel_time=3.6 * metres / kph)

# The GeoDataFrame of edges from osmnx.graph_to_gdfs can stand in place of `streets`.
result = gpuapsp.solve(streets, sources=[101, 103], weight="travel_time", along="length")
seconds = result.to_pandas()
metres = result.to_pandas("length")

print(seconds, metres, sep="\n")
print(f"From 101 to 103: {seconds.loc[101, 103]:.0f} s, {metres.loc[101, 103]:.0f} m")
