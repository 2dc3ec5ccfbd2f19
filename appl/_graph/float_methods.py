"""The lower-case methods of a random variable, which give float64 by the conventions of scipy.stats."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from appl._base.errors import ApplTypeError, ApplValueError, NoClosedForm, PrecisionError
from appl._base.inputs import as_floats, integer, random_generator, shown
from appl._base.registry import EXPORTS
from appl._base.symbols import x as variable
from appl._graph.log_tails import log_tail
from appl._graph.node import Node
from appl._graph.sampling import sample
from appl._laws.law import Array
from appl._numerics.floats import as_float

#: A moment is asked for to the digits of a float, and then to fewer if a quadrature cannot earn those.
_DIGITS = (15, 12)


class ScipyMethods:
    """The part of `RV` that a frozen scipy.stats law has too."""

    __slots__ = ()
    _node: Node

    def pdf(self, values: Any) -> Any:
        """The density as floats; at a point mass, the mass."""
        return self._floats("pdf", values)

    def logpdf(self, values: Any) -> Any:
        """The logarithm of `pdf`."""
        return self._floats("logpdf", values)

    def pmf(self, k: Any) -> Any:
        """P(X = k) as floats, for a discrete law."""
        self._require_discrete("pmf")
        return self._floats("pdf", k, "k")

    def logpmf(self, k: Any) -> Any:
        """The logarithm of `pmf`."""
        self._require_discrete("logpmf")
        return self._floats("logpdf", k, "k")

    def cdf(self, values: Any) -> Any:
        """P(X ≤ x) as floats."""
        return self._floats("cdf", values)

    def sf(self, values: Any) -> Any:
        """P(X > x) as floats, accurate in the far tail."""
        return self._floats("sf", values)

    def logcdf(self, x: Any) -> Any:
        """The logarithm of `cdf`, accurate where that underflows or rounds to 1."""
        return self._log_tail(x, upper=False)

    def logsf(self, x: Any) -> Any:
        """The logarithm of `sf`, accurate where that underflows or rounds to 1.

        Examples
        --------
        >>> from appl import *
        >>> ExponentialRV(2).logsf([1e-30, 1e30]).tolist()
        [-2e-30, -2e+30]
        """
        return self._log_tail(x, upper=True)

    def ppf(self, levels: Any) -> Any:
        """The least x with P(X ≤ x) ≥ p, as floats."""
        return self._floats("ppf", levels)

    def isf(self, levels: Any) -> Any:
        """The least x with P(X > x) ≤ p, as floats."""
        return self._floats("isf", levels)

    def median(self) -> np.float64:
        """`ppf(0.5)`."""
        return self.ppf(0.5)

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """The quantiles that leave (1 - confidence)/2 in each tail.

        Examples
        --------
        >>> from appl import *
        >>> BinomialRV(100, 0.5).interval(0.95)
        (np.float64(40.0), np.float64(60.0))
        """
        level = as_floats(confidence, "confidence")
        if ((level < 0) | (level > 1)).any():
            raise ApplValueError(f"confidence must be from 0 to 1, got {shown(confidence)}")
        return self.ppf((1 - level) / 2), self.isf((1 - level) / 2)

    def support(self) -> tuple[np.float64, np.float64]:
        """The ends of the least closed interval that holds all the mass."""
        self._node.require_numbers("A float value")
        low, high = (np.float64(as_float(EXPORTS["IDF"](self, p))) for p in (0, 1))
        return low, high

    def mean(self) -> np.float64:
        """`Mean(X)` as a float: ±inf if it diverges, nan if it is undefined."""
        return np.float64(self._number("Mean"))

    def var(self) -> np.float64:
        """`Variance(X)` as a float."""
        return np.float64(self._number("Variance"))

    def std(self) -> np.float64:
        """The standard deviation as a float."""
        return np.float64(self._number("Variance") ** 0.5)

    def moment(self, order: int) -> np.float64:
        """E Xᵏ as a float, for a whole number k = `order` from 0 up."""
        return np.float64(self._number("ExpectedValue", variable ** integer(order, "order", 0)))

    def entropy(self) -> np.float64:
        """`Entropy(X)` as a float, in nats."""
        return np.float64(self._number("Entropy"))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Variates, made by drawing the leaves and applying the operations.

        `random_state` is a seed or a NumPy Generator.
        """
        sizes = () if size is None else size if isinstance(size, (tuple, list)) else (size,)
        shape = tuple(integer(count, "size", 0) for count in sizes)
        rng = random_generator(random_state, "random_state")
        return sample(self._node, rng, int(np.prod(shape, dtype=object))).reshape(shape)[()]

    def _floats(self, method: str, values: Any, name: str = "values") -> Any:
        array = as_floats(values, name)
        result: Array = getattr(self._node.floats(), method)(array.ravel())
        return result.reshape(array.shape)[()]

    def _log_tail(self, values: Any, *, upper: bool) -> Any:
        array = as_floats(values, "x")
        return log_tail(self._node, array.ravel(), upper).reshape(array.shape)[()]

    def _number(self, procedure: str, *arguments: object) -> Any:
        """A procedure's answer as a SymPy Float. It is found by name, since its module imports `RV`."""
        self._node.require_numbers("A float value")
        for digits in _DIGITS:
            with suppress(PrecisionError):
                return EXPORTS[procedure](self, *arguments, digits=digits)
        return EXPORTS[procedure](self, *arguments).evalf(17)  # it has as many digits as were earned

    def _require_discrete(self, method: str) -> None:
        node = self._node
        node.require_numbers("A float value")
        try:
            discrete = node.law().discrete
        except NoClosedForm:
            discrete = node.numeric().discrete
        if not discrete:
            raise ApplTypeError(
                f"{method} needs a discrete law, and {node.label} has a density; "
                f"use {method.replace('pmf', 'pdf')}"
            )
