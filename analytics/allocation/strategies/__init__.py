"""One module per strategy, each with `choose(problem) -> Choice`."""
