"""Random formulas in z, as text, that are real almost everywhere on the support of a law."""

import ast
import re

import numpy as np
from formulas.intervals import enclosure

# In a template a and b are formulas, c is a level that a comes near and k is a constant.
# The formula p is not negative, d is almost nowhere 0, q is both, and w is the argument of a wave.
ALGEBRAIC = [
    *["{a} + {b}", "{a} - {b}", "{a}*{b}", "{a}**2", "{a}**3", "{b}/{d}", "{k}/{d}", "{a}/(1 + {b}**2)"],
    *["Abs({a} - {c})", "Min({a}, {c})", "Max({a}, {c})", "Min({a}, {b})", "Max({a}, {b})"],
    *["Piecewise(({b}, {a} < {c}), ({k}, True))", "Piecewise(({a}, z > {k}), ({b}, True))"],
    *["sign({a} - {c})*{b}", "log({q})", "log({q})", "sqrt({p})", "cbrt({p})", "real_root({a}, 3)"],
    *["1/sqrt({q})", "{p}**Rational(3, 2)"],
]
TRANSCENDENTAL = [
    *["exp({a})", "exp(-{a})", "exp(-{a}**2)", "sin({w})", "cos({w})", "atan({a})"],
    *["sinh({a})", "cosh({a})", "tanh({a})", "asinh({a})", "erf({a})"],
]
POSITIVE = ["1 + {a}**2", "Abs({a})", "1/(1 + {a}**2)", "2 + tanh({a})", "exp(-Abs({a}))", "Max({a}, {k}**2)"]
# These keep a map of the line onto itself rising, and a link makes such a map a CDF.
RISING = [
    *["sinh({a})", "asinh({a})", "{a}**3 + {b}", "{a} + tanh({b})", "{a} + erf({b})", "{a} + exp({b})"],
    *["{a} + sin({a})/2", "{a}*Abs({a})", "Max({a}, {b})", "Min({a}, {b})", "real_root({a}, 3)"],
    *["sign({a})*log(1 + Abs({a}))", "Piecewise(({a}, {a} < 0), (3*{a}, True))"],
]
LINKS = ["1/(1 + exp(-{a}))", "(1 + erf({a}))/2", "(1 + tanh({a}))/2", "Rational(1, 2) + atan({a})/pi"]
CONSTANTS = [-2, -1, -0.5, 0.25, 0.5, 1, 1.5, 2, 3]
FLAT = re.compile("Abs|Min|Max|Piecewise|sign")


def number(value):
    p, q = abs(float(value)).as_integer_ratio()
    return "-" * int(value < 0) + (str(p) if q == 1 else f"Rational({p}, {q})")


def fill(template, **parts):
    text = template.format(**{name: f"({part})" for name, part in parts.items()})
    text = ast.unparse(ast.parse(text)).replace(" ** ", "**").replace(" * ", "*").replace(" / ", "/")
    return re.sub(r" [-+] 0\b", "", text).replace("- -", "+ ").replace("+ -", "- ")


class Grammar:
    """Draws formulas for z = origin + unit * t, where t has the standard law."""

    def __init__(self, rng, law, origin=0.0, unit=1.0, poles=True):
        self.rng, self.law, self.frame, self.poles = rng, law, (origin, unit), poles
        self.templates = ALGEBRAIC
        if 1e-2 < unit < 10:
            self.templates = ALGEBRAIC + TRANSCENDENTAL * 2 + ["tan({w})"] * poles

    def formula(self, depth):
        if depth == 0:
            return self._leaf()
        while True:
            template = self.rng.choice(self.templates)
            a, b = self.formula(depth - 1), self.formula(self.rng.choice([0, 0, depth - 1]))
            if a == b and template.startswith(("Min", "Max")):
                continue
            k = number(self.rng.choice(CONSTANTS))
            operands = {"p": self._unsigned, "d": self._divisor, "q": self._positive, "c": self._level}
            parts = {name: make(a) for name, make in operands.items() if f"{{{name}}}" in template}
            text = fill(template, a=a, b=b, w=a, k=k, **parts)
            if self._varies(text):
                return text

    def positive(self, depth):
        while True:
            a, k = self.formula(depth - 1), number(self.rng.choice(CONSTANTS))
            text = fill(self.rng.choice(POSITIVE), a=a, k=k)
            if self._varies(text):
                return text

    def cdf(self, depth):
        a = self._rising_leaf()
        for _ in range(depth - 1):
            a = fill(self.rng.choice(RISING), a=a, b=self._rising_leaf())
        return fill(self.rng.choice(LINKS), a=a)

    def _rising_leaf(self):
        return fill(
            self.rng.choice(["z", "z/2", "z - {k}", "2*z - {k}"]), k=number(self.rng.choice(CONSTANTS))
        )

    def _leaf(self):
        # The last two put a feature far in a tail, and make one narrow.
        shapes = {"z": 12, "z - {c}": 4, "{k}*z": 2, "{k}*z + 1": 2, "z - 12": 0.5, "1000*(z - {c})": 0.7}
        (shape,) = self.rng.choices(list(shapes), list(shapes.values()))
        return fill(shape, c=self._level("z"), k=number(self.rng.choice([-2, -1, 0.5, 2, 3])))

    def _everywhere(self, text):
        return enclosure(text, *self.frame)(*self.law.cells)

    def _bulk(self, text):
        return enclosure(text, *self.frame)(self.law.bulk)

    def _level(self, a):
        return number(np.clip(np.round(4 * self.rng.choice(self._bulk(a).middle)) / 4, -8, 8))

    def _varies(self, text):
        """Whether floats hold the values on the bulk of the law, and tell them apart."""
        values = self._bulk(text)
        spread, size = np.ptp(values.middle), abs(values).high.max()
        return 1e-100 < size < 1e100 and spread > 1e-4 * size and np.median(values.width) < 1e-9 * spread

    def _unsigned(self, a):
        return a if self._everywhere(a).low.min() >= 0 else f"Abs({a})"

    def _divisor(self, a):
        isolated_zeros = self.poles and not self.law.discrete and not FLAT.search(a)
        return a if isolated_zeros or abs(self._everywhere(a)).low.min() > 0 else f"1 + ({a})**2"

    def _positive(self, a):
        return self._unsigned(self._divisor(a))
