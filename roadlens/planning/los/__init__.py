"""Levels of service by the Highway Capacity Manual, worked in its US units."""
