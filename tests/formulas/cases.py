"""A case number gives a problem, a question about it and an identity."""

import random
import re
from dataclasses import dataclass, replace

import numpy as np
from formulas import laws
from formulas.grammar import FLAT, Grammar, fill, number
from formulas.intervals import enclosure
from formulas.reference import Distribution, Hazard, Reweighted, Transformed

IMPORTS = "from sympy import *; from appl import *"
ROUTES = ("transform", "expectation", "density", "hazard")


@dataclass(frozen=True)
class Frame:
    """A location and a scale, each a whole number times a power of ten."""

    origin: str = "S(0)"
    unit: str = "S(1)"

    @property
    def floats(self):
        return tuple(float(eval(text, {"S": float})) for text in (self.origin, self.unit))

    @property
    def resolved(self):
        """Whether fifteen digits of a point leave ten of its standard coordinate."""
        origin, unit = self.floats
        return abs(origin) <= 1e4 * unit


@dataclass(frozen=True)
class Case:
    """The law Y, or the expectation, has the standard coordinate of `reference` in the frame `answers`."""

    route: str
    frame: Frame
    formula: str
    build: str
    reference: object
    points: list[float]  # In standard coordinates. The main question is asked at the first.
    variable: str = "(x - m)/s"
    image: Frame | None = None  # The location and scale that are given to the values of the formula.
    question: str = ""
    level: str = ""
    identity: str = ""
    other_frames: tuple[Frame, Frame] | None = None

    @property
    def typed(self):
        return self.route in ("density", "hazard")

    @property
    def answers(self):
        return self.frame if self.typed else self.image or Frame()

    @property
    def typing(self):
        """The statements that need SymPy alone."""
        g = f"{self.image.origin} + {self.image.unit}*({self.formula})" if self.image else self.formula
        return f"m, s = {self.frame.origin}, {self.frame.unit}; z = {self.variable}; g = {g}"

    def point(self, index=0):
        text = f"Rational('{self.points[index]!r}')"
        if self.typed:
            return f"m + s*{text}"
        return f"{self.image.origin} + {self.image.unit}*{text}" if self.image else text

    @property
    def argument(self):
        return self.level if self.question == "IDF" else self.point()

    def call(self, options=""):
        fixed = {"ExpectedValue": "X, g", "Mean": "Y"}
        return f"{self.question}({fixed.get(self.question) or 'Y, ' + self.argument}{options})"

    def line(self, expression=None):
        """One line of Python that prints the main answer, or the expression."""
        return f"{IMPORTS}; {self.typing}; {self.build}; print({expression or self.call()})"

    def moved(self):
        """The same problem at another location and scale."""
        frame, image = self.other_frames
        if self.typed:
            return replace(self, frame=image)
        raw = f"{self.frame.origin} + {self.frame.unit}*(x - m)/s"
        return replace(
            self, frame=frame, image=image, variable=raw if self.variable == "x" else self.variable
        )


def route_of(seed):
    return ROUTES[(0, 1, 2, 0, 1, 3, 0, 1, 2, 0)[seed % 10]]


@np.errstate(all="ignore")
def make_case(seed):
    rng, route = random.Random(seed), route_of(seed)
    frame = _frame(rng, rng.random() < 0.5)
    makers = {"density": _distribution if rng.random() < 0.3 else _density, "hazard": _hazard}
    case = None
    while case is None:
        case = makers.get(route, _function)(rng, route, frame, rng.choice([2, 2, 3]))

    questions, identities = (
        ["CDF", "CDF", "CDF", "SF", "SF", "PDF"],
        ["rises", "complement", "moved", "routes"],
    )
    if case.answers.resolved:
        questions += ["IDF"] + ["Mean"] * 2 * (case.typed and hasattr(case.reference, "mean"))
    if route == "expectation":
        questions, identities = ["ExpectedValue"], ["mean", "moved", "routes"]
    elif route == "transform" and case.reference.g(*case.reference.law.cells).finite.all():
        identities.append("mean")
    while not (image := _frame(rng, False)).resolved:
        pass
    return replace(
        case,
        question=rng.choice(questions),
        level=f"Rational({rng.randint(1, 100)}, 101)",
        identity=rng.choice(identities),
        other_frames=(_frame(rng, False), image),
    )


def _frame(rng, near_unit):
    if near_unit:
        unit = rng.choice(["S(1)", "S(1)", "S(2)", "S(3)", "S(1)/2", "S(1)/4"])
        return Frame(f"S({rng.choice([0, 0, 0, 1, -1, 2, 10])})", unit)
    power = rng.randint(-20, 20)
    shift = rng.choice([None, None, min(power + rng.randint(0, 3), 20), rng.randint(-20, 20)])
    origin = "S(0)" if shift is None else f"{rng.choice([-3, -1, 1, 2, 7])}*S(10)**{shift}"
    return Frame(origin, f"{rng.choice([1, 2, 5])}*S(10)**{power}")


def _points(rng, values):
    """Three short decimals near distinct values. One is an atom only where floats hold the atom exactly."""
    middle, exact = values.middle[values.finite], values.width[values.finite] == 0
    rounded = np.array([float(f"{value:.5g}") for value in middle])
    tie = (abs(rounded - middle) < 1e-9 * abs(middle)) & ~exact
    rounded = np.where(tie, rounded * 0.997, np.where(abs(middle) < 1e-100, 1e-3 * ~exact, rounded))
    distinct = sorted({float(f"{value:.5g}") for value in rounded})
    return rng.sample(distinct, 3) if len(distinct) > 2 else rng.choices(distinct, k=3)


def _quantiles(law):
    tails = [1e-2, 1e-3, 1e-4, 1e-6]
    return np.r_[law.bulk[::3], law.standard.ppf(tails), law.standard.isf(tails)]


def _function(rng, route, frame, depth):
    (kind,) = rng.choices([laws.CONTINUOUS, laws.DERIVED, laws.DISCRETE], [85, 9, 6])
    law = rng.choice(kind)
    origin, unit = frame.floats
    raw = rng.random() < 0.25 and abs(origin) <= 20 * unit
    if raw and law.discrete and not 0.25 <= unit <= 3:
        return None
    coordinates = (origin, unit) if raw else (0.0, 1.0)
    formula = Grammar(rng, law, *coordinates).formula(depth)
    g = enclosure(formula, *coordinates)
    build = f"X = {law.code}" + "; Y = Transform(X, g)" * (route == "transform")
    points = _points(rng, g(_quantiles(law)))
    return Case(route, frame, formula, build, Transformed(law, g), points, "x" if raw else "(x - m)/s")


def _typed(function, support, form):
    ends = [f"m + {number(end)}*s" if np.isfinite(end) else "oo" if end > 0 else "-oo" for end in support]
    ends = ", ".join(ends).replace(" + 0*s", "").replace("1*s", "s").replace("+ -", "- ")
    return f"Y = RV([[{function}], [{ends}], ['Continuous', '{form}']])"


def _density(rng, route, frame, depth):
    law = rng.choice(laws.WEIGHTED)
    origin, unit = frame.floats
    if law.weight == "1" and abs(origin) > 40 * unit:
        return None  # SymPy would multiply the float constant into a sum, and so round the location.
    formula = Grammar(rng, law, poles=False).positive(depth)
    reference = Reweighted(law, enclosure(formula))
    total = reference.total
    if not (total and total.error < 2e-13 * total.value < np.inf):
        return None
    z = law.bulk[50]
    weight = float(enclosure(f"0*z + {law.weight}")(z).middle)
    constant = repr(float(law.standard.pdf(z) / weight / total.value))
    # A fraction may miss a total mass of 1 only where that mass has no closed form.
    if "exp" in law.weight and re.search("tanh|atan|asinh", formula) and not FLAT.search(formula):
        constant = f"Rational('{constant}')"
    function = fill("g*{w}/s", w=law.weight).replace("*1/s", "/s")
    build = _typed(f"{function}*{constant}", law.support, "PDF")
    return Case(route, frame, formula, build, reference, _points(rng, enclosure("z")(_quantiles(law))))


def _distribution(rng, route, frame, depth):
    formula = Grammar(rng, laws.NORMAL).cdf(depth)
    g, grid = enclosure(formula), np.arange(-60, 61) * 0.0503
    grid = grid[abs(g(grid).middle - 0.5) < 0.5 - 1e-6]
    if len(grid) < 3:
        return None
    function, form = rng.choice([("g", "CDF"), ("1 - g", "SF")])
    build = _typed(function, laws.NORMAL.support, form)
    return Case(route, frame, formula, build, Distribution(g), _points(rng, enclosure("z")(grid)))


def _hazard(rng, route, frame, depth):
    positive = Grammar(rng, laws.EXPONENTIAL, poles=False).positive(depth)
    formula = fill("{a} + {k}", a=positive, k=number(rng.choice([0.25, 0.5, 1, 2])))
    reference = Hazard(enclosure(formula))
    grid = reference.reach(5) * np.arange(1, 40) ** 2 / 1601
    build = _typed("g/s", laws.EXPONENTIAL.support, "HF")
    return Case(route, frame, formula, build, reference, _points(rng, enclosure("z")(grid)))
