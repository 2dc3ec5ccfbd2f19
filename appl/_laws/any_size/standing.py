"""Parts of an answer that are left standing: integrals, and sums whose length or terms hold n."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import arb
from sympy.core.evalf import evalf_integral, evalf_table

from appl._base.errors import LimitError, PrecisionError
from appl._base.pickles import reduce_expression, unpickles
from appl._numerics.balls import to_float
from appl._numerics.nested import Limit, Nested
from appl._symbolic.cancellation import guarded
from appl._symbolic.unevaluated import Held

#: Quadrature in two dimensions works in floats.
_DOUBLE_INTEGRAL_DIGITS = 15
_MOST_TERMS = 5000


@unpickles("NumericIntegral")
class NumericIntegral(sp.Integral):
    """An Integral of an analytic formula, which `N` and `float` evaluate by our quadrature.

    SymPy's takes many seconds over a power of a tail that cancels, and does not take a double integral.
    """

    __reduce_ex__ = reduce_expression

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.args


@lru_cache(maxsize=64)
def _enclosure(f: sp.Expr, limits: tuple[sp.Tuple, ...], digits: int) -> arb:
    from appl._laws.numeric.nested_values import nested_value

    return nested_value([Nested(f, tuple(Limit(*limit) for limit in limits))], digits)


def _evalf(integral: NumericIntegral, bits: int, options: dict[str, Any]) -> Any:
    """The value and its accuracy in bits, as the entries of SymPy's `evalf_table` give them."""
    integral = integral.subs(options.get("subs", {}))
    if integral.free_symbols or any(len(limit) != 3 for limit in integral.limits):
        raise NotImplementedError
    single, (_, low, high) = len(integral.limits) == 1, integral.limits[-1]
    digits = 10 * math.ceil(bits / 33) if single else _DOUBLE_INTEGRAL_DIGITS
    if not low < high or integral.has(sp.I):
        return evalf_integral(integral, bits, options)
    try:
        value = _enclosure(integral.function, integral.limits, digits)
    except (PrecisionError, LimitError):
        if not single:
            raise
        return evalf_integral(integral, bits, options)
    if value.is_finite() and value.contains(0):
        return None, None, None, None
    accuracy = min(bits, value.rel_accuracy_bits()) if value.is_finite() else bits
    return to_float(value, digits + 5)._to_mpmath(bits + 10)._mpf_, None, accuracy, None


evalf_table[NumericIntegral] = _evalf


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
