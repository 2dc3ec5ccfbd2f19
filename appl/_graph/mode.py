"""The mode."""

from __future__ import annotations

from typing import Any

import sympy as sp

from appl._base.errors import ApplError, AssumptionError, LimitError, NoClosedForm, PrecisionError
from appl._base.registry import exported
from appl._graph.asking import question
from appl._graph.moments import Effort
from appl._graph.node import Node
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine
from appl._graph.statistics import answer
from appl._graph.symmetry import symmetry
from appl._graph.variable import as_node
from appl._laws import modes
from appl._laws.continuous import PiecewiseLaw
from appl._symbolic.approximation import Approximation
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import sign_of


@exported
@question
def Mode(X: Any, *, digits: int | None = None) -> sp.Expr:
    """The point of greatest mass or, if X has no point masses, of greatest density.

    It is the highest of all peaks, and may be an end of the support, a jump or a pole of the density.
    Of several that tie it is the least, as in `scipy.stats.mode`. All poles tie.

    Parameters
    ----------
    X : RV
        Any law.
    digits : int, optional
        Ask for a Float with this many digits.

    Returns
    -------
    Expr
        Exact where the slope's zero has a closed form, and otherwise a Float. For a density with no formula
        that may have fewer than 15 digits, unless `digits` asks for more.

    Examples
    --------
    >>> from appl import *
    >>> Mode(GammaRV(2, 3)), Mode(PoissonRV(3)), Mode(UniformRV(0, 1) + UniformRV(0, 2))
    (1, 2, 1)
    """
    node = as_node(X)
    return answer(node, lambda effort: _mode(node, -1, effort), digits)


def _mode(node: Node, side: int, effort: Effort) -> sp.Expr:
    """The least mode (side -1) or the greatest (1)."""
    node = node.reduced()
    if isinstance(node, Affine):
        turn = sign_of(node.slope)
        inner = _mode(node.operand.with_facts(node.facts), side * turn, effort) if turn else sp.S.Zero
        value = node.slope * inner + node.shift
        return value if value.has(Approximation) else tidy(value)
    if isinstance(node, Sum) and _peaks_at_centre(node) and (found := symmetry(node)):
        return tidy(found.centre)
    try:
        law = node.law()
        if node.symbols or node._law_helps_numerics():
            return modes.mode(law, side)
    except NoClosedForm:
        pass
    except (AssumptionError, LimitError, PrecisionError):
        if node.symbols:
            raise
    from appl._laws.numeric.modes import numeric_mode

    return numeric_mode(node.numeric(), side, effort.digits, insist=not effort.search)


def _peaks_at_centre(node: Sum) -> bool:
    """Whether a sum of symmetric terms has its only mode at its centre.

    A sum of symmetric unimodal laws is unimodal (Wintner, 1938). Its top is not flat if the terms are copies
    of one law, by the Cauchy-Schwarz inequality, or if one of them falls all the way to infinity.
    """
    strict = False
    try:
        for term in node.terms:
            if (own := symmetry(term)) is None or not own.supported:
                return False
            law = term.law()
            if not isinstance(law, PiecewiseLaw) or law.measure.atoms or len(law.measure.pdf.nonzero()) > 2:
                return False
            # Two symmetric pieces meet at the centre, so that there is no jump.
            if [trend.direction for trend, _ in modes.density_slopes(law)] not in ([0], [0, 0], [1, -1]):
                return False
            strict |= own.everywhere
    except (NoClosedForm, ApplError):
        return False
    return strict or len(node.terms) == 1
