"""Factors for showing SI values in the units that engineers use."""

KMH_PER_MPS = 3.6
SECONDS_PER_HOUR = 3600.0
# 160 km/h. Single vehicles go faster, but the traffic of a road does not.
FASTEST_TRAFFIC_MPS = 44.5
