"""The text of a formula, evaluated on arrays of float intervals.

Rounding is outward, so saturation, overflow and cancellation show as width and never as a false value.
"""

from functools import reduce

import numpy as np
from scipy import special

ROUNDING, TINY, HUGE = 1e-15, 1e-300, 1e308


class Span:
    """Intervals from `low` to `high`. One that holds a pole or an overflow has an infinite end."""

    def __init__(self, low, high=None):
        low, high = np.asarray(low, float), np.asarray(low if high is None else high, float)
        self.low, self.high = np.fmax(low, -np.inf), np.fmin(high, np.inf)

    middle = property(lambda self: self.low / 2 + self.high / 2)
    width = property(lambda self: self.high - self.low)
    finite = property(lambda self: np.isfinite(self.width))

    def clip(self, low, high=np.inf):
        return Span(np.clip(self.low, low, high), np.clip(self.high, low, high))

    def __neg__(self):
        return Span(-self.high, -self.low)

    def __abs__(self):
        return Span(np.maximum(np.maximum(self.low, -self.high), 0), np.maximum(-self.low, self.high))

    def __add__(self, other):
        other = _span(other)
        return _outward(self.low + other.low, self.high + other.high, underflow=0)

    def __mul__(self, other):
        other = _span(other)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        product = _outward(reduce(np.fmin, corners), reduce(np.fmax, corners))
        return product.clip(np.where((self.low >= 0) & (other.low >= 0), 0, -np.inf))

    def __pow__(self, power):
        if power < 0:
            return 1 / self**-power
        if power % 2 == 1:
            return _rising(lambda v: v**power)(self)
        return _rising(lambda v: v**power, 0)(abs(self))

    def __rtruediv__(self, other):
        pole = (self.low <= 0) & (self.high >= 0)
        return other * _outward(np.where(pole, -np.inf, 1 / self.high), np.where(pole, np.inf, 1 / self.low))

    def __truediv__(self, other):
        return self * (1 / _span(other))

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __lt__(self, other):
        """Where it surely holds, and where it may."""
        other = _span(other)
        return self.high < other.low, self.low < other.high

    def __gt__(self, other):
        return _span(other) < self

    __radd__, __rmul__ = __add__, __mul__


def _span(value):
    return value if isinstance(value, Span) else Span(value)


def _outward(low, high, underflow=TINY):
    low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE)
    return Span(low - abs(low) * ROUNDING - underflow, high + abs(high) * ROUNDING + underflow)


def _rising(function, least=-np.inf, most=np.inf):
    return lambda a: _outward(function(a.low), function(a.high)).clip(least, most)


def _meets(a, phase, period):
    """Whether the interval may hold phase + k * period for a whole k."""
    slack = ROUNDING * (1 + abs(a).high)
    return np.floor((a.high + slack - phase) / period) >= np.ceil((a.low - slack - phase) / period)


def _wave(function, crest):
    def enclose(a):
        ends = function(a.low), function(a.high)
        low = np.where(_meets(a, crest + np.pi, 2 * np.pi), -1, np.minimum(*ends))
        high = np.where(_meets(a, crest, 2 * np.pi), 1, np.maximum(*ends))
        return _outward(low, high).clip(-1, 1)

    return enclose


def _tan(a):
    pole = _meets(a, np.pi / 2, np.pi)
    return _outward(np.where(pole, -np.inf, np.tan(a.low)), np.where(pole, np.inf, np.tan(a.high)))


def _extreme(pick):
    return lambda a, b: Span(pick(a.low, _span(b).low), pick(a.high, _span(b).high))


def _piecewise(first, otherwise):
    a, (surely, maybe), b = _span(first[0]), first[1], _span(otherwise[0])
    low = np.where(surely, a.low, np.where(maybe, np.minimum(a.low, b.low), b.low))
    high = np.where(surely, a.high, np.where(maybe, np.maximum(a.high, b.high), b.high))
    return Span(low, high)


NAMES = {
    "Rational": lambda p, q: p / q,  # Formulas hold only fractions that a float holds exactly.
    "pi": _outward(np.pi, np.pi),
    "Abs": abs,
    "Min": _extreme(np.minimum),
    "Max": _extreme(np.maximum),
    "Piecewise": _piecewise,
    "sign": lambda a: Span(np.sign(a.low), np.sign(a.high)),
    "exp": _rising(np.exp, 0),
    "log": lambda a: _rising(np.log)(a.clip(0)),
    "sqrt": lambda a: a**0.5,
    "cbrt": _rising(np.cbrt, 0),
    "real_root": lambda a, _three: _rising(np.cbrt)(a),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0),
    "tan": _tan,
    "atan": _rising(np.arctan),
    "sinh": _rising(np.sinh),
    "cosh": lambda a: _rising(np.cosh, 1)(abs(a)),
    "tanh": _rising(np.tanh, -1, 1),
    "asinh": _rising(np.arcsinh),
    "erf": _rising(special.erf, -1, 1),
}


def enclosure(text, origin=0.0, unit=1.0):
    """The function from intervals of t, or points, to the values of `text` at z = origin + unit * t."""
    code = compile(text, "<formula>", "eval")

    def enclose(low, high=None):
        z = Span(low, high)
        if unit != 1:
            z = z * unit
        return eval(code, NAMES, {"z": z + origin if origin else z})

    return enclose
