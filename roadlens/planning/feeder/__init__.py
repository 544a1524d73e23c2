"""Bus lines that feed a fixed trunk network in the peak hour."""
