"""The mathematics: arrays and frames in, frozen results out."""
