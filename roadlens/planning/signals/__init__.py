"""Fixed-time signal plans for a junction, an arterial or a network."""
