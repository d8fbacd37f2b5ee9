"""AequilibraE's calls for skims, link loads and the equilibrium."""

import logging
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.harness import CORES


class Aequilibrae:
    """A network with the column "time", which is searched with its chains compressed."""

    def __init__(
        self,
        ends: tuple[np.ndarray, np.ndarray],
        columns: dict[str, np.ndarray],
        zones: np.ndarray,
        closed: bool = False,
    ) -> None:
        os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
        import pandas
        from aequilibrae.routing import Network

        logging.getLogger("aequilibrae").setLevel(logging.CRITICAL)
        links = {"link_id": np.arange(len(ends[0])) + 1, "direction": 1, "modes": "c"}
        table = pandas.DataFrame(links | {"a_node": ends[0] + 1, "b_node": ends[1] + 1} | columns)
        self._zones = zones + 1
        self._network = Network(table, centroids=self._zones, modes="c")
        self._options = {"compact": True, "remove_dead_ends": True, "block_centroid_flows": closed}

    def skims(self, names: list[str]) -> Callable[[], Any]:
        """Building and compressing its graph is not timed."""
        graph = self._network.build_graph("c", "time", skimming=names, **self._options)
        return lambda: graph.compute_skims(CORES).results.skims

    def _assignment(self, trips: np.ndarray, **options: Any) -> Any:
        from aequilibrae import matrix, traffic

        demand = matrix.from_dict({"trips": trips}, self._zones)
        cars = traffic.TrafficClass(
            mode="c", cost="time", demand=demand, graph_options=self._options
        )
        return traffic.TrafficAssignment(network=self._network, classes=[cars], **options)

    def loads(self, trips: np.ndarray) -> Callable[[], np.ndarray]:
        """A first run builds its graph. Only the loading is then run again, and timed."""
        assignment = self._assignment(trips)
        assignment.execute(cores=CORES)
        return lambda: (assignment.assignment.execute(), assignment.assignment.total_flow)[1]

    def equilibrium(self, trips: np.ndarray, gap: float) -> Callable[[], np.ndarray]:
        """Bi-conjugate Frank-Wolfe. Its public call builds its graph, as ours does."""
        from aequilibrae.traffic.vdf import bpr

        delay = {"vdf": bpr, "name_mapping": {"alpha": "b", "beta": "power"}}
        fields = {"time_field": "time", "capacity_field": "capacity"}
        assignment = self._assignment(trips, algorithm="bfw", **delay, **fields)

        def run() -> np.ndarray:
            assignment.execute(max_iterations=10_000, rgap=gap, cores=CORES)
            return assignment.total_flow

        return run
