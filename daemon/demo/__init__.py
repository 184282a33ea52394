"""A simulated site."""
