"""The float methods of a queue's random variables, by the conventions of scipy.stats."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from appl._laws.law import Array
from appl._laws.phase.absorption import PhaseType
from appl._laws.phase.erlang import ErlangMixture
from appl._numerics.sparse import FloatOperator

#: Weights under 1e-305 are dropped, so a logarithm below this may have lost digits.
_LEAST_SURE_LOG = -660.0
_MOST_JUMPS, _MOST_PRODUCTS = 100_000, 4 * 10**9


def _inside(function: Callable[[Array], Array], values: Array, before: float, after: float) -> Array:
    """A function of finite values ≥ 0, continued by its limits."""
    result = np.where(np.isnan(values), np.nan, np.where(values < 0, before, after))
    inside = (values >= 0) & (values < np.inf)
    result[inside] = function(values[inside])
    return result


class _Quantiles:
    def _solve(self, levels: Array, *, upper: bool) -> Array:
        """The least x at which the lower tail reaches, or the upper one falls to, each level in (0, 1/2]."""
        raise NotImplementedError

    def _quantile(self, levels: Array, *, upper: bool) -> Array:
        result = np.where(levels == float(upper), 0.0, np.where(levels == float(not upper), np.inf, np.nan))
        near, far = (levels > 0) & (levels <= 0.5), (levels > 0.5) & (levels < 1)
        result[near] = self._solve(levels[near], upper=upper)
        result[far] = self._solve(1 - levels[far], upper=not upper)
        return result

    def ppf(self, levels: Array) -> Array:
        return self._quantile(levels, upper=False)

    def isf(self, levels: Array) -> Array:
        return self._quantile(levels, upper=True)


class PhaseFloats(_Quantiles):
    """An Erlang mixture of this rate. `log_weights` is given if some of its weights have underflowed."""

    def __init__(self, mixture: ErlangMixture, rate: float, log_weights: Callable[[], Array] | None) -> None:
        self._mixture, self._rate, self._log_weights = mixture, rate, log_weights
        self._atom = float(mixture.weights[0])

    def _scaled(
        self, function: Callable[[Array], Array], values: Array, before: float, after: float
    ) -> Array:
        with np.errstate(over="ignore"):
            return _inside(function, values * self._rate, before, after)

    def density(self, values: Array) -> Array:
        return self._scaled(self._mixture.pdf, values, 0, 0) * self._rate

    def pdf(self, values: Array) -> Array:
        return np.where((values == 0) & (self._atom > 0), self._atom, self.density(values))

    def _log_density(self, y: Array) -> Array:
        logs = self._mixture.logpdf(y)
        far = logs < _LEAST_SURE_LOG
        if self._log_weights and far.any():
            logs[far] = self._mixture.logpdf(y[far], self._log_weights())
        return logs

    def logpdf(self, values: Array) -> Array:
        logs = self._scaled(self._log_density, values, -np.inf, -np.inf) + np.log(self._rate)
        return np.where(values == 0, np.log(self._atom), logs) if self._atom else logs

    def cdf(self, values: Array) -> Array:
        return self._scaled(self._mixture.cdf, values, 0, 1)

    def sf(self, values: Array) -> Array:
        return self._scaled(self._mixture.sf, values, 1, 0)

    def _solve(self, levels: Array, *, upper: bool) -> Array:
        # A level that the point mass meets but for rounding is met.
        beyond = levels < self._mixture.above[0] * (1 - 1e-14) if upper else levels > self._atom * (1 + 1e-14)
        result = np.zeros(len(levels))
        result[beyond] = self._mixture.quantile(levels[beyond], upper=upper) / self._rate
        return result


class ChainFloats(PhaseFloats):
    """A phase-type law as the Erlang mixture that uniformization makes of it, cut where it underflows."""

    def __init__(self, weights: Array, rate: float, far_logpdf: Callable[[Array], Array]) -> None:
        super().__init__(ErlangMixture(weights), rate, None)
        self._far_logpdf = far_logpdf

    @classmethod
    def of(cls, chain: PhaseType, far_logpdf: Callable[[Array], Array]) -> ChainFloats | None:
        """None if the chain makes too many jumps."""
        rate = max(-row[i] for i, row in enumerate(chain.rates.rows))
        jump = FloatOperator.of(chain.rates.map(lambda entry: entry / rate).plus_diagonal(1.0))
        vector, exits, weights = (
            chain.start.array(len(chain)),
            chain.exits.array(len(chain)) / rate,
            [chain.atom],
        )
        most = min(_MOST_JUMPS, _MOST_PRODUCTS // chain.rates.entries)
        while vector.any():
            if len(weights) > most:
                return None
            weights.append(vector @ exits)
            vector = vector @ jump
            vector[vector < 1e-305] = 0
        return cls(np.array(weights), rate, far_logpdf) if any(weights[1:]) else None

    def logpdf(self, values: Array) -> Array:
        logs = super().logpdf(values)
        far = (logs - np.log(self._rate) < _LEAST_SURE_LOG) & (values > 0) & (values < np.inf)
        if far.any():
            logs[far] = self._far_logpdf(values[far])
        return logs


class CountFloats(_Quantiles):
    """The law with these masses at 0, 1, 2, … `far_logpdf` answers where they have underflowed."""

    def __init__(self, masses: Array, far_logpdf: Callable[[Array], Array]) -> None:
        self._masses, self._far_logpdf = np.append(masses, 0.0), far_logpdf
        self._above = np.minimum(np.append(np.cumsum(self._masses[:0:-1])[::-1], 0.0), 1)
        self._below = np.where(self._above < 0.5, 1 - self._above, np.cumsum(self._masses))

    @staticmethod
    def _read(table: Array, values: Array, before: float) -> Array:
        return _inside(lambda v: table[np.minimum(v, len(table) - 1).astype(int)], values, before, table[-1])

    def density(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, 0.0)

    def pdf(self, values: Array) -> Array:
        return self._read(self._masses, values, 0) * (values == np.floor(values))

    def logpdf(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            logs = np.log(self.pdf(values))
        far = (logs < _LEAST_SURE_LOG) & (values >= 0) & (values < np.inf) & (values == np.floor(values))
        logs[far] = self._far_logpdf(values[far])
        return logs

    def cdf(self, values: Array) -> Array:
        return self._read(self._below, values, 0)

    def sf(self, values: Array) -> Array:
        return self._read(self._above, values, 1)

    def _solve(self, levels: Array, *, upper: bool) -> Array:
        table, targets = (
            (-self._above, -levels * (1 + 1e-14)) if upper else (self._below, levels * (1 - 1e-14))
        )
        return np.searchsorted(table, targets).astype(float)
