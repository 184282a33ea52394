"""The rules, by what they watch. Each module lists its own in `RULES`."""
