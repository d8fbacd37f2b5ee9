"""The bottom layer: errors, number types, options and facts about the machine."""
