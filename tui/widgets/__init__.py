"""The parts that the screens are made of. None of them knows what it shows."""
