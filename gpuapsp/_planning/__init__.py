"""From facts about the graph and the machine to a plan, with its reason."""
