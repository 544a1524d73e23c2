"""Fitting the simulator to field data."""
