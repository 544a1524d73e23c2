"""Street directions and lane allocation."""
