"""The logarithms of the CDF and the survivor function, as floats."""

from __future__ import annotations

import numpy as np

from appl._base.effort import allowance
from appl._graph.node import Node
from appl._laws.law import Array
from appl._numerics.floats import as_float

#: A float tail below this may have lost digits to underflow on its way.
_SMALLEST = 1e-280
#: A family's density falls all the way out, and its ratio to the tail is within e^±1000. So where its
#: logarithm is below this, that of the tail is the same to 13 digits.
_VAST = -1e16


def log_tail(node: Node, values: Array, upper: bool) -> Array:
    """log P(X > v) or log P(X ≤ v): from the smaller float tail, and from balls where that underflows."""
    floats = node.floats()
    own, other = (floats.sf, floats.cdf) if upper else (floats.cdf, floats.sf)
    tail = own(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(tail)
    if (large := tail > 0.5).any():
        logs[large] = np.log1p(0.0 - other(values[large]))
    least = max(_SMALLEST, getattr(floats, "rough_below", (0, 0))[upper])
    lost = (tail < least) & np.isfinite(values)
    if lost.any():
        with allowance():
            logs[lost] = _far_tail(node, values[lost], upper)
    return logs


def _far_tail(node: Node, values: Array, upper: bool) -> Array:
    end, logs = as_float(node.support()[upper]), np.full(len(values), -np.inf)
    pending = values < end if upper else values >= end
    reduced = node.reduced()
    own = reduced.own_log_tail(values, upper) if hasattr(reduced, "own_log_tail") else None
    if own is not None:
        logs[pending] = own[pending]
        pending &= ~np.isfinite(logs)
    family = getattr(reduced.operands[0] if reduced.tag == "Affine" else reduced, "family", None)
    if family is not None and pending.any():
        logs[pending] = node.floats().logpdf(values[pending])
        pending &= ~(logs < _VAST) | (np.isinf(logs) & family.discrete) | (values == end)
    if pending.any():
        logs[pending] = node.numeric().log_tail(values[pending], upper)
    return logs
