"""What every exact representation of a law can be asked, and the operations between them.

Questions take and give SymPy expressions. Any method may raise NoClosedForm, and then the
numeric evaluator answers instead.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from enum import Enum
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._base.doubling import repeat
from appl._base.errors import NoClosedForm

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

Array = NDArray[np.float64]


class Form(Enum):
    """The six functions that can describe a law."""

    PDF = "PDF"
    CDF = "CDF"
    SF = "SF"
    HF = "HF"
    CHF = "CHF"
    IDF = "IDF"


class Row(NamedTuple):
    """A formula in x between two ends. With equal ends it is the value at a point mass.

    With a `step`, it holds at the points low, low + step, … up to high.
    """

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    step: sp.Expr | None = None


class Floats(Protocol):
    """A law's functions on one-dimensional float arrays, as in scipy.stats."""

    def pdf(self, values: Array, /) -> Array: ...
    def logpdf(self, values: Array, /) -> Array: ...
    def cdf(self, values: Array, /) -> Array: ...
    def sf(self, values: Array, /) -> Array: ...
    def ppf(self, values: Array, /) -> Array: ...
    def isf(self, values: Array, /) -> Array: ...


class Law(ABC):
    """An immutable probability law. Operands of an operation are independent."""

    #: In an operation on several laws, the class of highest rank adopts the others.
    rank: int
    #: Whether all the mass is in points.
    discrete: bool
    #: Whether the law is in a class that is closed under sums, so that adding it is cheap.
    summable = False
    #: Whether its formulas are so long that the numeric evaluator does better without them.
    cumbersome = False

    @classmethod
    @abstractmethod
    def adopt(cls, law: Law) -> Self:
        """The same law in this class."""

    def piecewise(self) -> Law:
        """The same law as a PiecewiseLaw."""
        raise NoClosedForm

    @abstractmethod
    def numeric(self) -> NumericLaw: ...

    def floats(self) -> Floats | None:
        """Float functions that are quicker than the numeric evaluator's, if there are any."""
        return None

    @abstractmethod
    def support(self) -> tuple[sp.Expr, sp.Expr]: ...

    @abstractmethod
    def mass(self, value: sp.Expr) -> sp.Expr:
        """P(X = value)."""

    def density(self, value: sp.Expr) -> sp.Expr:
        """The density of the continuous part."""
        return sp.S.Zero

    @abstractmethod
    def cdf(self, value: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def sf(self, value: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def quantile(self, p: sp.Expr) -> sp.Expr:
        """The least x with F(x) ≥ p, for 0 < p < 1."""

    @abstractmethod
    def expect(self, g: sp.Expr) -> sp.Expr:
        """E g(X), which may be oo, -oo or nan."""

    def entropy(self) -> sp.Expr:
        raise NoClosedForm

    @abstractmethod
    def rows(self, form: Form) -> Iterator[Row]:
        """The law in one of the six forms, from left to right. Gaps are left out."""

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        raise NoClosedForm

    def transform(self, g: sp.Expr) -> Law:
        raise NoClosedForm

    def truncate(self, low: sp.Expr, high: sp.Expr) -> Law:
        """The law given low ≤ X ≤ high."""
        raise NoClosedForm

    def fractional_part(self) -> Law:
        raise NoClosedForm

    def order_stat(self, n: int, r: int) -> Law:
        raise NoClosedForm

    def range_stat(self, n: int) -> Law:
        raise NoClosedForm

    def add_iid(self, n: int) -> Law:
        return repeat(add, self, n)

    # The operands of the methods below are of the same class: see `unified`.

    @classmethod
    def add_all(cls, terms: Sequence[tuple[Any, int]]) -> Law:
        """The sum of so many copies of each law."""
        return reduce(add, (law.add_iid(copies) for law, copies in terms))

    def add(self, other: Any) -> Law:
        raise NoClosedForm

    def multiply(self, other: Any) -> Law:
        raise NoClosedForm

    def extreme(self, other: Any, side: int) -> Law:
        """The maximum (side 1) or the minimum (side -1)."""
        raise NoClosedForm

    @classmethod
    def mixture(cls, weights: Sequence[sp.Expr], laws: Sequence[Any]) -> Law:
        raise NoClosedForm


def unified(*laws: Law) -> list[Law]:
    """The laws in one class: that of the highest rank among them."""
    widest = type(max(laws, key=lambda law: law.rank))
    return [widest.adopt(law) for law in laws]


def add(a: Law, b: Law) -> Law:
    a, b = unified(a, b)
    return a.add(b)


def total(terms: Sequence[tuple[Law, int]]) -> Law:
    """The sum of so many copies of each law.

    Each class sums its own first. Those closed under sums go before the rest, so that an awkward
    law is met only once.
    """
    groups: dict[tuple[bool, int], list[tuple[Law, int]]] = {}
    for law, copies in terms:
        groups.setdefault((not law.summable, law.rank), []).append((law, copies))
    return reduce(add, (group[0][0].add_all(group) for _, group in sorted(groups.items())))


def multiply(a: Law, b: Law) -> Law:
    a, b = unified(a, b)
    return a.multiply(b)


def extreme(a: Law, b: Law, side: int) -> Law:
    a, b = unified(a, b)
    return a.extreme(b, side)


def mixture(weights: Sequence[sp.Expr], laws: Sequence[Law]) -> Law:
    laws = unified(*laws)
    return laws[0].mixture(weights, laws)
