"""Claims: the values that the dissertation prints, and whether a computed value agrees with one."""

from __future__ import annotations

import math
import re
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sympy as sp

from appl.dissertation._values import Estimate, SquaredError

#: Two runs agree within this many standard errors of their difference. A normal error passes it with
#: probability 2·10⁻⁷, which is 10⁻⁴ over 500 cells.
STANDARD_ERRORS = 5.2

_SPELLING = {
    "lam": "λ",
    "lam1": "λ1",
    "lam2": "λ2",
    "mu": "μ",
    "rho": "ρ",
    "pi": "π",
    "sqrt": "√",
    "gamma": "Γ",
}


class Claim(ABC):
    """A stated value, and the number of replications behind it: infinite unless it was simulated."""

    replications: float = math.inf

    @property
    @abstractmethod
    def text(self) -> str:
        """The value as stated."""

    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest number that would be stated so."""

    @abstractmethod
    def holds(self, value: Any) -> bool:
        """Whether a value that has no error would be stated so."""

    @abstractmethod
    def show(self, value: Any) -> str:
        """A computed value in a form that is easy to compare with this one."""

    def admits(self, estimate: Estimate) -> bool:
        """Whether the difference is within the rounding and the Monte Carlo errors of both sides."""
        width = STANDARD_ERRORS * math.sqrt(1 / estimate.replications + 1 / self.replications)
        (least, most), (low, high) = estimate.reach(width), self.bounds()
        return math.isfinite(estimate.deviation) and least <= high and low <= most


@dataclass(frozen=True)
class Rounded(Claim):
    """A decimal, good to half a unit of its last place."""

    digits: str
    replications: float = math.inf

    @property
    def text(self) -> str:
        return self.digits

    @property
    def places(self) -> int:
        return -int(Decimal(self.digits).as_tuple().exponent)

    def bounds(self) -> tuple[float, float]:
        middle, half = Decimal(self.digits), Decimal(5).scaleb(-self.places - 1)
        return float(middle - half), float(middle + half)

    def holds(self, value: Any) -> bool:
        low, high = self.bounds()
        return low <= float(value) <= high

    def show(self, value: Any) -> str:
        return str(value) if isinstance(value, int) else f"{float(value):.{self.places + 2}f}"


@dataclass(frozen=True)
class Interval(Claim):
    """A confidence interval from a simulation. Its middle is the estimate."""

    low: str
    high: str
    replications: float

    @property
    def text(self) -> str:
        return f"({self.low}, {self.high})"

    def bounds(self) -> tuple[float, float]:
        ends = zip(Rounded(self.low).bounds(), Rounded(self.high).bounds(), strict=True)
        least, most = ((low + high) / 2 for low, high in ends)
        return least, most

    def holds(self, value: Any) -> bool:
        return float(self.low) <= float(value) <= float(self.high)

    def show(self, value: Any) -> str:
        return Rounded(self.low).show(value)


@dataclass(frozen=True)
class Exact(Claim):
    """A fraction, a formula or a tuple of them. `wording` replaces SymPy's where the print has its own."""

    value: Any
    wording: str = ""

    @property
    def text(self) -> str:
        return self.wording or self.show(self.value)

    def bounds(self) -> tuple[float, float]:
        return float(self.value), float(self.value)

    def holds(self, value: Any) -> bool:
        return same(self.value, value)

    def show(self, value: Any) -> str:
        if isinstance(value, tuple | list):
            return f"[{', '.join(map(self.show, value))}]"
        spelled = re.sub(r"[a-z]\w*", lambda word: _SPELLING.get(word[0], word[0]), str(value))
        return re.sub(r"√\((\d+|π)\)", r"√\1", spelled).replace("**", "^").replace("*", "·")


def same(stated: Any, computed: Any) -> bool:
    """Whether two exact values are equal: fractions in every digit, formulas to 40 digits at three points."""
    if isinstance(stated, tuple):
        pairs = zip(stated, computed, strict=False)
        return len(stated) == len(computed) and all(same(*pair) for pair in pairs)
    stated, computed = sp.S.One * stated, sp.S.One * computed
    if computed.has(sp.Float):
        return False
    if stated.is_Rational and computed.is_Rational:
        return bool(stated == computed)
    symbols = stated.free_symbols | computed.free_symbols
    points = ({symbol: _point(symbol, trial) for symbol in symbols} for trial in range(3 if symbols else 1))
    return all(
        _close(stated.xreplace(point).evalf(50), computed.xreplace(point).evalf(50)) for point in points
    )


def _point(symbol: sp.Symbol, trial: int) -> sp.Rational:
    """A number between 1 and 2 that depends on the symbol's name, and so is unrelated to the others."""
    return 1 + sp.Rational(zlib.crc32(f"{trial}{symbol.name}".encode()), 2**32)


def _close(a: sp.Expr, b: sp.Expr) -> bool:
    return bool(b.is_Number and b.is_finite and abs(a - b) <= 1e-40 * abs(a))


def show_estimate(estimate: Estimate) -> str:
    """The value to the first digits of its standard error."""
    value, error = estimate.value, estimate.standard_error
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    power = math.floor(math.log10(value)) if isinstance(estimate, SquaredError) else 0
    value, error = value / 10**power, error / 10**power
    places = max(0, -math.floor(math.log10(error / 2)))
    text = f"{value:.{places}f} ± {error:.{places}f}"
    return f"({text})e{power}" if power else text
