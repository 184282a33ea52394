"""Settings: one model serves a command's flags and a job's TOML keys."""
