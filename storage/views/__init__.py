"""What the screens ask of the store. Each read is short, however long the history is."""
