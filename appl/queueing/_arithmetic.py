"""The number types in which the recursions of a Markovian queue run.

With time counted in mean service times, every quantity is a rational function of λ/μ = a/b.
A recursion is written once, on a and b, and runs on integers, on polynomials or on balls.
It keeps numerators over a common denominator, and calls `quotient` once, at the end.
"""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import arb, fmpq, fmpz, fmpz_poly

from appl._extension import Scalar, ball, scalar, square_root

#: Past this degree a polynomial is split into square-free parts only, and not into irreducible ones.
_FACTORED_DEGREE = 60


class RationalFunction:
    """A quotient of two integer polynomials in one variable, in lowest terms.

    The core's scalars allow any number of variables, and take up to four times as long in these recursions.
    """

    __slots__ = ("p", "q")

    def __init__(self, p: Any, q: Any = 1) -> None:
        p, q = fmpz_poly(p), fmpz_poly(q)
        common = p.gcd(q) if q.leading_coefficient() > 0 else -p.gcd(q)
        self.p, self.q = p // common, q // common

    def __add__(self, other: Any) -> RationalFunction:
        p, q = _terms(other)
        return RationalFunction(self.p * q + p * self.q, self.q * q)

    def __mul__(self, other: Any) -> RationalFunction:
        p, q = _terms(other)
        return RationalFunction(self.p * p, self.q * q)

    def __truediv__(self, other: Any) -> RationalFunction:
        p, q = _terms(other)
        return RationalFunction(self.p * q, self.q * p)

    def __rtruediv__(self, other: Any) -> RationalFunction:
        return self**-1 * other

    def __pow__(self, power: int) -> RationalFunction:
        p, q = (self.p, self.q) if power >= 0 else (self.q, self.p)
        return RationalFunction(p ** abs(power), q ** abs(power))

    def __neg__(self) -> RationalFunction:
        return self * -1

    def __sub__(self, other: Any) -> RationalFunction:
        return self + -other

    def __rsub__(self, other: Any) -> RationalFunction:
        return -self + other

    def __eq__(self, other: Any) -> bool:
        return (self.p, self.q) == _terms(other)

    def __hash__(self) -> int:
        return hash((tuple(self.p.coeffs()), tuple(self.q.coeffs())))

    def __bool__(self) -> bool:
        return not self.p.is_zero()

    __radd__ = __add__
    __rmul__ = __mul__


def _terms(value: Any) -> tuple[Any, Any]:
    return (value.p, value.q) if isinstance(value, (RationalFunction, fmpq)) else (value, 1)


class Balls:
    """Numbers with error bounds, at the working precision."""

    def __init__(self, load: sp.Expr) -> None:
        self.a, self.b = ball(load), arb(1)

    def quotient(self, numerator: Any, denominator: Any = 1) -> arb:
        return arb(numerator) / denominator


class Integers:
    """Exact arithmetic for a rational λ/μ."""

    def __init__(self, load: sp.Rational) -> None:
        self.a, self.b = fmpz(load.p), fmpz(load.q)

    def quotient(self, numerator: Any, denominator: Any = 1) -> fmpq:
        return fmpq(numerator, denominator)

    def express(self, value: Any, unit: sp.Expr = sp.S.One) -> sp.Expr:
        """A quotient times `unit`, as a SymPy expression."""
        # FLINT has reduced the fraction; SymPy would do it again, in quadratic time.
        scale, rest = unit.as_coeff_Mul()
        value = fmpq(scale.p, scale.q) * value
        number = sp.Rational.from_coprime_ints(int(value.p), int(value.q))
        return number if rest is sp.S.One else number * rest

    def scalar(self, value: Any) -> Scalar:
        """A quotient as a scalar of the core, for a law or a moment."""
        return fmpq(value)

    def over_root(self, value: Any, square: Any, unit: sp.Expr = sp.S.One) -> sp.Expr:
        """unit·value/√square, as a SymPy expression."""
        radicand = square.numer() if square.denom().is_square() else square.numer() * square.denom()
        outside = (square / radicand).numer().isqrt(), (square / radicand).denom().isqrt()
        coefficient = self.express(value * outside[1] / (outside[0] * radicand), unit)
        if radicand.bit_length() <= 128 or radicand.is_square():
            return coefficient * sp.sqrt(int(radicand))
        # SymPy would spend seconds in trying to factor a long radicand.
        return sp.Mul(coefficient, sp.Pow(int(radicand), sp.S.Half, evaluate=False), evaluate=False)

    def bits(self, element: Any, power: int) -> int:
        """About how many bits element^power takes."""
        return power * element.bit_length()


class Polynomials:
    """The methods of `Integers` for a symbolic or irrational λ/μ = c·top/bottom, where c is rational.

    The variable of the polynomials is top/bottom.
    """

    def __init__(self, load: sp.Expr) -> None:
        scale, rest = load.as_coeff_Mul()
        self.top, self.bottom = sp.fraction(rest)
        self.a, self.b = fmpz_poly([0, scale.p]), fmpz_poly([scale.q])

    def quotient(self, numerator: Any, denominator: Any = 1) -> RationalFunction:
        return RationalFunction(numerator, denominator)

    def express(self, value: Any, unit: sp.Expr = sp.S.One) -> sp.Expr:
        p, q = map(fmpz_poly, _terms(value))
        if p.is_zero():
            return sp.S.Zero
        above, below = self._factors(p), self._factors(q)
        return sp.Mul(*above, *(1 / f for f in below), self.bottom ** (q.degree() - p.degree()), unit)

    def scalar(self, value: Any) -> Scalar:
        p, q = map(fmpz_poly, _terms(value))
        top, bottom = scalar(self.top), scalar(self.bottom)

        def homogeneous(coefficients: list[fmpz]) -> Scalar:
            """By halves, so that a polynomial of degree d takes time near d·log d."""
            if len(coefficients) < 2:
                return fmpq(sum(coefficients))
            half = len(coefficients) // 2
            low, high = homogeneous(coefficients[:half]), homogeneous(coefficients[half:])
            return low * bottom ** (len(coefficients) - half) + high * top**half

        return homogeneous(p.coeffs()) / homogeneous(q.coeffs()) * bottom ** (q.degree() - p.degree())

    def over_root(self, value: Any, square: Any, unit: sp.Expr = sp.S.One) -> sp.Expr:
        # Every factor of a variance is positive, which SymPy cannot know of a plain symbol.
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(self.express(square)))
        return sp.Mul(self.express(value, unit), *(base ** (-power / 2) for base, power in powers))

    def _factors(self, polynomial: fmpz_poly) -> list[sp.Expr]:
        coefficients = polynomial.coeffs()
        order = next(i for i, c in enumerate(coefficients) if c)
        content, parts = fmpz_poly(coefficients[order:]).factor_squarefree()
        factors = [sp.Integer(int(content)), self.top**order]
        for part, power in parts:
            sign, primes = part.factor() if part.degree() <= _FACTORED_DEGREE else (1, [(part, 1)])
            factors += [sp.Integer(int(sign)) ** power, *(self._homogeneous(f) ** power for f, _ in primes)]
        return factors

    def _homogeneous(self, polynomial: fmpz_poly) -> sp.Expr:
        degree, terms = polynomial.degree(), enumerate(polynomial.coeffs())
        return sp.Add(*(sp.Mul(int(c), self.top**i, self.bottom ** (degree - i)) for i, c in terms if c))

    def bits(self, element: Any, power: int) -> int:
        return (power * element.degree() + 1) * power * int(element(1)).bit_length()


ExactArithmetic = Integers | Polynomials
Arithmetic = Balls | ExactArithmetic


def over_root(value: sp.Expr, square: sp.Expr) -> sp.Expr:
    """value/√square, for SymPy expressions of any length."""
    if value.is_Rational and square.is_Rational:
        return Integers(sp.S.One).over_root(scalar(value), scalar(square))
    return value / (sp.sqrt(square) if square.is_number else square_root(square))


def fixed_point(probability: arb, bits: int) -> int:
    """A whole number that is at most, and close to, 2^bits·probability."""
    return max(0, int((probability * 2**bits).lower().floor().unique_fmpz()))
