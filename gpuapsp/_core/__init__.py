"""The bottom layer: graphs, number types, errors and facts about the machine."""
