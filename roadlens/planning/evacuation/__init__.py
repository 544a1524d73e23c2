"""Evacuation: free, by an enforced contraflow plan, and free on that plan's roads."""
