"""Sources, jobs, scheduling and alerts."""
