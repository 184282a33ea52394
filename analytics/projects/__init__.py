"""Mean-semivariance selection of projects."""
