"""Parts of an answer that are left standing, integrals and sums, and their values once they have numbers."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import arb
from sympy.core.evalf import evalf_integral, evalf_sum, evalf_table

from appl._base.effort import allowance
from appl._base.errors import ApplError, LimitError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.pickles import reduce_expression, unpickles
from appl._base.symbols import x
from appl._numerics.balls import to_float
from appl._numerics.ends import End
from appl._numerics.nested import Limit, Nested
from appl._numerics.structure import kinks_of
from appl._symbolic.branches import smooth_stretches
from appl._symbolic.cancellation import guarded
from appl._symbolic.unevaluated import Held

#: Quadrature in two dimensions works in floats, and so does that of a hard series.
_FLOAT_DIGITS = 15
#: What `N` asks of a term for 15 digits of the whole, with its guard bits.
_FLOAT_BITS = 90
_MOST_TERMS = 5000


@unpickles("NumericIntegral")
class NumericIntegral(sp.Integral):
    """An Integral that `N` and `float` evaluate by our quadrature.

    SymPy's takes many seconds over a tail that cancels, gives digits of one that diverges, and does not take
    a double integral.
    """

    __reduce_ex__ = reduce_expression

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.args


@unpickles("NumericSum")
class NumericSum(sp.Sum):
    """The same for a series. SymPy's `N` stops at the first small terms, which may come before the peak."""

    __reduce_ex__ = reduce_expression

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.args


def with_our_quadrature(expr: sp.Expr) -> sp.Expr:
    """An answer whose integrals and series are of these two classes."""
    kinds = {sp.Integral: NumericIntegral, sp.Sum: NumericSum}
    return expr.replace(lambda e: type(e) in kinds, lambda e: kinds[type(e)](*e.args))


def _smooth_parts(total: NumericIntegral | NumericSum) -> list[Nested] | None:
    """The total as parts with no kink inside; None if it is not real, or is of no such form."""
    f, whole = total.function, isinstance(total, sp.Sum)
    limits = tuple(Limit(v, a, b, whole) for v, a, b in total.limits)
    if f.has(sp.I, sp.Integral, sp.Sum, sp.hyper, sp.meijerg) or not limits[-1].low < limits[-1].high:
        return None
    if not any(kinks_of(f.xreplace({limit.variable: x})) for limit in limits):
        return [Nested(f, limits)]
    if len(limits) > 1:
        return None
    v, low, high, _ = limits[0]
    kinked = sp.Mul(*[g for g in sp.Mul.make_args(f) if kinks_of(g.xreplace({v: x}))])
    rest = sp.Mul(*[g for g in sp.Mul.make_args(f) if not kinks_of(g.xreplace({v: x}))])
    try:
        with allowance():
            stretches = smooth_stretches(kinked.xreplace({v: x}), low, high)
    except (NoClosedForm, ApplError):
        return None
    # A sum takes the whole numbers inside each stretch, and those at its ends one by one.
    corners = {low, high, *(a for a, _, _ in stretches)} if whole else set()
    parts = [Nested(f.xreplace({v: k})) for k in sp.ordered(corners) if k.is_Integer]
    for a, b, g in stretches:
        a, b = (sp.floor(a) + 1, sp.ceiling(b) - 1) if whole else (a, b)
        if a <= b:
            parts.append(Nested(rest * g.xreplace({x: v}), (Limit(v, a, b, whole),)))
    return parts


def _dies_out(total: NumericIntegral) -> bool:
    """Whether the integrand tends to 0 at each infinite end. SymPy gives digits even if it does not."""
    ((v, low, high),) = total.limits
    f = total.function.xreplace({v: x})
    limits = (End(f, end, side).limit() for end, side in ((low, 1), (high, -1)) if end.is_infinite)
    return all(value is not None and value.is_zero() for value in limits)


@lru_cache(maxsize=64)
def _enclosure(parts: tuple[Nested, ...], digits: int) -> arb:
    from appl._laws.numeric.nested_values import nested_value

    return nested_value(parts, digits)


def _evalf(total: NumericIntegral | NumericSum, bits: int, options: dict[str, Any]) -> Any:
    """The value and its accuracy in bits, as the entries of SymPy's `evalf_table` give them."""
    total = total.subs(options.get("subs", {}))
    if total.free_symbols or any(len(limit) != 3 for limit in total.limits):
        raise NotImplementedError
    single, is_series = len(total.limits) == 1, isinstance(total, sp.Sum)
    in_floats = not single or (is_series and bits <= _FLOAT_BITS)
    digits = _FLOAT_DIGITS if in_floats else 10 * math.ceil(bits / 33)
    by_sympy = partial(evalf_sum if is_series else evalf_integral, total, bits, options)
    if (parts := _smooth_parts(total)) is None:
        return by_sympy()
    try:
        value = _enclosure(tuple(parts), digits)
    except (PrecisionError, LimitError):
        if not single:
            raise
        if not (is_series or _dies_out(total)):
            raise PrecisionError(f"{shown(total)} could not be evaluated; it may diverge") from None
        if not is_series:
            return by_sympy()
        value = _enclosure(tuple(parts), _FLOAT_DIGITS)
    if value.is_finite() and value.contains(0):
        return None, None, None, None
    accuracy = min(bits, value.rel_accuracy_bits()) if value.is_finite() else bits
    return to_float(value, digits + 5)._to_mpmath(bits + 10)._mpf_, None, accuracy, None


evalf_table[NumericIntegral] = evalf_table[NumericSum] = _evalf


@unpickles("FiniteSum")
class FiniteSum(sp.Sum):
    """A Sum that is written out once its ends are numbers, and is 0 if they cross.

    SymPy would add its terms as rounded numbers, and those of an alternating sum cancel.
    """

    __reduce_ex__ = reduce_expression

    def __new__(cls, term: sp.Expr, *limits: Any, **options: Any) -> Any:
        k, first, last = limits[0]
        if len(limits) > 1 or not (
            sp.S(first).is_Integer and sp.S(last).is_Integer and last - first < _MOST_TERMS
        ):
            return super().__new__(cls, term, *limits, **options)
        return guarded(sp.Add(*[term.xreplace({k: sp.Integer(j)}) for j in range(first, last + 1)]))

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.args


class _Verbatim(sp.Function):
    """Stands for its first argument until it is built again, as `freed` does because the second is held."""

    @classmethod
    def eval(cls, value: sp.Expr, mark: sp.Expr) -> sp.Expr:
        return value

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.args[0].evalf(prec * 3 // 10)


def verbatim(value: sp.Expr) -> sp.Expr:
    """The value as one constant for scalars, which would split each (5/6)ⁿ into primes and multiply out."""
    return _Verbatim(value, Held(sp.S.One), evaluate=False)
