"""What NetworkX reads whenever it is imported, so this imports nothing."""

FUNCTIONS = (
    "all_pairs_all_shortest_paths",
    "all_pairs_bellman_ford_path",
    "all_pairs_bellman_ford_path_length",
    "all_pairs_dijkstra",
    "all_pairs_dijkstra_path",
    "all_pairs_dijkstra_path_length",
    "all_pairs_shortest_path",
    "all_pairs_shortest_path_length",
    "average_shortest_path_length",
    "betweenness_centrality",
    "betweenness_centrality_subset",
    "closeness_centrality",
    "diameter",
    "eccentricity",
    "edge_betweenness_centrality",
    "edge_betweenness_centrality_subset",
    "floyd_warshall",
    "floyd_warshall_numpy",
    "floyd_warshall_predecessor_and_distance",
    "harmonic_centrality",
    "johnson",
    "radius",
    "transitive_closure",
    "transitive_closure_dag",
    "wiener_index",
)


def get_info() -> dict[str, object]:
    return {
        "backend_name": "gpuapsp",
        "project": "gpuapsp",
        "package": "gpuapsp",
        "short_summary": "Fast, exact all-pairs shortest paths and transitive closure.",
        "functions": {name: {} for name in FUNCTIONS},
    }
