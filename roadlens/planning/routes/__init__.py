"""Bus route sets that give passengers the least travel time."""
