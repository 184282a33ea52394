"""Which sensors are worth repairing."""
