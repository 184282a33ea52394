"""The terminal UI. It talks to the store only."""
