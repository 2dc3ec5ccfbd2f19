"""A law that is known through approximations in which the far tails of its inputs are cut off."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import LimitError
from appl._laws.numeric.law import NumericLaw
from appl._numerics.log_arrays import Array

#: An approximation at depth d is wrong by 10^-d at most, so it is used for probabilities above 10^(14 - d).
_DEPTHS, _MARGIN = (30, 60, 120, 300), 14


class CutLaw(NumericLaw):
    """`at_depth` gives the approximations. Operations take the law of `whole` instead, which may refuse."""

    def __init__(self, at_depth: Callable[[int], NumericLaw], whole: Callable[[], NumericLaw]) -> None:
        self._at_depth, self._whole = cache(at_depth), cache(whole)
        self._first = self._at_depth(_DEPTHS[0])
        self.discrete = self._first.discrete

    @property
    def general(self) -> NumericLaw:
        return self._whole()

    @cached_property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """An end that stays as the cut moves out is an end. One that moves in step with it is infinite."""
        near, far = self._first.support, self._at_depth(_DEPTHS[1]).support
        ends = [a if a == b else side * sp.oo for a, b, side in zip(near, far, (-1, 1), strict=True)]
        if any(a != b and abs(b - a) < (near[1] - near[0]) / 10 for a, b in zip(near, far, strict=True)):
            raise LimitError("an end of the support was not found; ask for a quantile near 0 or 1 instead")
        return ends[0], ends[1]

    @property
    def breaks(self) -> list[sp.Expr]:
        return self._first.breaks

    def atoms_between(self, low: float, high: float) -> tuple[Array, Array]:
        return self._first.atoms_between(low, high)

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        spare = 0 if self.discrete else digits - _MARGIN + 2
        return self._for_level(float(min(p, 1 - p)) / 10.0**spare).quantile(p, digits)

    def _for_level(self, level: float) -> NumericLaw:
        depth = next((depth for depth in _DEPTHS if level > 10.0 ** (_MARGIN - depth)), None)
        if depth is None:
            raise LimitError(f"this law is followed down to probabilities of 1e{_MARGIN - _DEPTHS[-1]}")
        return self._at_depth(depth)

    @cached_property
    def floats(self) -> Any:
        at_points = {name: partial(self._at_points, name) for name in ("pdf", "logpdf", "cdf", "sf")}
        return SimpleNamespace(
            **at_points, **{name: partial(self._at_levels, name) for name in ("ppf", "isf")}
        )

    def _at_points(self, method: str, values: Array) -> Array:
        finite = values[np.isfinite(values)]
        for depth in _DEPTHS:
            floats, level = self._at_depth(depth).floats, np.array([10.0 ** (_MARGIN - depth)])
            (low,), (high,) = floats.ppf(level), floats.isf(level)
            if not self._reaches(finite[finite < low], 0) and not self._reaches(finite[finite > high], 1):
                break
        return getattr(floats, method)(values)

    def _reaches(self, values: Array, end: int) -> bool:
        """Whether any of these values, which are far out towards an end, is in the support."""
        return bool(len(values)) and bool(((values - float(self.support[end])) * (1 - 2 * end) >= 0).any())

    def _at_levels(self, method: str, levels: Array) -> Array:
        inner = levels[(levels > 0) & (levels < 1)]
        result = getattr(self._for_level(np.minimum(inner, 1 - inner).min(initial=1)).floats, method)(levels)
        for level in (0, 1):
            if (levels == level).any():
                result[levels == level] = float(self.support[level if method == "ppf" else 1 - level])
        return result
