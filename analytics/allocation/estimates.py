"""Means and covariances of one window. Each is computed once, for all the strategies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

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
        """The single-linkage filter: a pair correlates at the level where its clusters join."""
        if len(self.mean) == 1:
            return self.covariance
        tree = hierarchy.linkage(squareform(1 - self.correlation, checks=False), "single")
        correlation = 1 - squareform(hierarchy.cophenet(tree))
        if correlation.min() < 0:
            correlation = _positive_semidefinite(correlation)
        deviations = np.sqrt(self.variances)
        return np.asarray(correlation * np.outer(deviations, deviations))


def _positive_semidefinite(correlation: Floats) -> Floats:
    """Drop the negative eigenvalues that negative correlations can leave after the filter."""
    values, vectors = np.linalg.eigh(correlation)
    clipped = (vectors * values.clip(min=0)) @ vectors.T
    scale = np.sqrt(clipped.diagonal())
    return np.asarray(clipped / np.outer(scale, scale))
