"""SymPy's regularized incomplete beta function, with values that come from ball arithmetic."""

from __future__ import annotations

import sympy as sp

from appl._base.pickles import reduce_expression, unpickles
from appl._numerics.balls import evaluate


@unpickles("betainc_regularized")
class betainc_regularized(sp.betainc_regularized):
    """SymPy's function, which here knows its values at the ends and keeps its digits near them."""

    __reduce_ex__ = reduce_expression

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        if low == 0 and (high in (0, 1) or (a == b and high == sp.S.Half)):
            return high
        if low == 0 and (a == 0) != (b == 0):  # the limits, which a discrete law's CDF takes at its ends
            return sp.S.One if a == 0 else sp.S.Zero
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        # SymPy would round a point close to 1 to 1, and its series does not converge for large shapes.
        return evaluate(self, prec // 3 + 3) if self.is_number else None
