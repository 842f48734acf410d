"""Forecast errors as a stationary Gaussian vector autoregression of order one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomposition.arrays import Array


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """error[t] - mean = carry @ (error[t - 1] - mean) + noise, where every error has this mean and covariance."""

    mean: Array
    covariance: Array
    carry: Array

    @staticmethod
    def fit(paths: np.ndarray, weights: Sequence[float] = (1.0,)) -> ErrorModel:
        """Return the Yule-Walker fit to (path, period, series) errors: it keeps their moments, and is never
        explosive.
        """
        share = np.asarray(weights) / np.sum(weights) / paths.shape[1]
        mean = np.einsum("p,pti->i", share, paths)
        centred = np.where(np.ptp(paths, axis=(0, 1)) > 0, paths - mean, 0.0)
        covariance = np.einsum("p,pti,ptj->ij", share, centred, centred)
        lagged = np.einsum("p,pti,ptj->ij", share, centred[:, 1:], centred[:, :-1])
        return ErrorModel(mean, covariance, lagged @ _inverse(covariance))

    @property
    def deviation(self) -> np.ndarray:
        """Return the standard deviation of each series' error."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlation(self) -> np.ndarray:
        """Return the (series, series) correlations of the errors."""
        return self.covariance / _scales(self.covariance)

    @property
    def autocorrelation(self) -> np.ndarray:
        """Return the correlation of each series with itself one period earlier."""
        return np.diag(self.carry @ self.covariance / _scales(self.covariance))

    def path(self, random: np.random.Generator, periods: int, last_error: np.ndarray | None = None) -> np.ndarray:
        """Return (period, series) errors, given those of the period before (NaN where unknown).

        A longer path from the same generator begins with the shorter one.
        """
        noise = random.standard_normal((periods + 1, len(self.mean)))
        error = self._error_root @ noise[0]
        if last_error is not None and (known := np.isfinite(last_error)).any():
            regression = self.covariance[:, known] @ _inverse(self.covariance[np.ix_(known, known)])
            error = error + regression @ (last_error - self.mean - error)[known]
        errors = noise[1:] @ self._noise_root.T
        for period in range(periods):
            error = errors[period] = errors[period] + self.carry @ error
        return errors + self.mean

    @cached_property
    def _error_root(self) -> np.ndarray:
        return _root(self.covariance)

    @cached_property
    def _noise_root(self) -> np.ndarray:
        return _root(self.covariance - self.carry @ self.covariance @ self.carry.T)


def _spread(covariance: np.ndarray) -> np.ndarray:
    variance = np.diag(covariance)
    return np.sqrt(np.where(variance > 0, variance, 1.0))


def _scales(covariance: np.ndarray) -> np.ndarray:
    return np.outer(_spread(covariance), _spread(covariance))


def _inverse(covariance: np.ndarray) -> np.ndarray:
    """The pseudo-inverse, taken on correlations so that the series' units do not matter."""
    scales = _scales(covariance)
    return np.linalg.pinv(covariance / scales, rcond=1e-10, hermitian=True) / scales


def _root(covariance: np.ndarray) -> np.ndarray:
    """A factor of a covariance that may be singular. The symmetric root is unique, whatever library finds it."""
    values, vectors = np.linalg.eigh(covariance / _scales(covariance))
    return _spread(covariance)[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
