"""Proposing what to do: signals, street directions, levels of service, evacuation and buses."""
