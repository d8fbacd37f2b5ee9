"""A zone-to-zone travel-time matrix, or skim, from a TNTP road network."""

from pathlib import Path

import gpuapsp

network = gpuapsp.read_graph(Path(__file__).with_name("town_net.tntp"))
skim = gpuapsp.solve(network, sources="zones", targets="zones")
print("Minutes between zones", skim.sources.tolist())
print(skim.distances)
# Through zone 2 would be quicker, but traffic may only start or end in a zone.
print(f"From 1 to 3 takes {skim.distance(1, 3)} minutes, by {skim.path(1, 3)}")
