"""Means and covariances of one window. Each is computed once, for all the strategies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskwatch.analytics.allocation.dendrogram import Dendrogram
from riskwatch.analytics.allocation.registry import Covariance
from riskwatch.analytics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """`returns` is scenarios x assets."""

    returns: Floats
    estimator: Covariance = "sample"

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.returns.mean(axis=0))

    @cached_property
    def covariance(self) -> Floats:
        if self.estimator == "ledoit-wolf":
            from sklearn.covariance import ledoit_wolf  # Slow to load, and seldom needed.

            return np.asarray(ledoit_wolf(self.returns)[0])
        centred = self.returns - self.mean
        return np.asarray(centred.T @ centred / (len(centred) - 1))

    @cached_property
    def variances(self) -> Floats:
        """Never zero, so that a riskless asset gets the limit of an inverse-variance weight."""
        variances = self.covariance.diagonal()
        return np.asarray(np.maximum(variances, 1e-14 * variances.max() + 1e-30))

    @cached_property
    def correlation(self) -> Floats:
        deviations = np.sqrt(self.variances)
        correlation = np.clip(self.covariance / np.outer(deviations, deviations), -1, 1)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation)

    @cached_property
    def filtered_covariance(self) -> Floats:
        """The single-linkage filter: a pair correlates at the level where its clusters join.

        With negative correlations it can be singular, but not indefinite: an ultrametric matrix
        that is indefinite is so along some long-only portfolio, and the filter lowers no entry.
        """
        correlation = 1 - Dendrogram.of(1 - self.correlation, "single").joining_heights()
        deviations = np.sqrt(self.variances)
        return np.asarray(correlation * np.outer(deviations, deviations))
