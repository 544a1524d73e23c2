"""The parts of `roadlens serve` that run beside the API, and what they share."""
