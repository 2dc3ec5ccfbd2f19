"""What a user of 0.1.0 could pickle: how each object is made, and what it is asked.

Only public names are used, so the same text runs on the release and on the present code.
"""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from sympy import Rational, exp, log, pi, sqrt

import appl as A
from appl import RV, benford, dissertation, oo, output, queueing, reading, simulation, spc, variates, x

ARCHIVE = Path(__file__).with_name("pickles") / "0.1.0" / "cases.zip"
#: The archive's dictionary of every public function and class, by its public name.
PUBLIC_NAMES = "public names.pickle"


@dataclass(frozen=True)
class Case:
    build: Callable[[], Any]
    #: Questions that may fill the object's caches, but leave its answers as they were.
    ask: Callable[[Any], Any]
    #: A question, and its answer from a textbook or by hand.
    known: tuple[Callable[[Any], Any], Any] | None = None
    #: What gives a running statistic more data, before it is asked again.
    update: Callable[[Any], Any] | None = None


CASES: dict[str, Case] = {}


def case(name, build, ask, known=None, update=None):
    assert name not in CASES, name
    CASES[name] = Case(build, ask, known, update)


def fields(names, *more):
    """Ask for the type's name, the repr, these attributes, and whatever `more` asks."""

    def ask(it):
        values = {name: getattr(it, name) for name in names.split()}
        return [type(it).__name__, repr(it), values, *(question(it) for question in more)]

    return ask


def field(name, value):
    return (lambda it: getattr(it, name)), value


# Random variables.

U, E1, E2, Z = A.UniformRV(0, 1), A.ExponentialRV(1), A.ExponentialRV(2), A.NormalRV(0, 1)
DIE = A.UniformDiscreteRV(1, 6)
HALF, POINT = Rational(1, 2), Rational(3, 4)
a, b = sp.symbols("a b")
lam, mu = sp.symbols("lam mu", positive=True)
count = sp.Symbol("n", integer=True, positive=True)


def ask_floats(X):
    points = [0.75, 2]
    return [type(X).__name__, X.pdf(points), X.cdf(points), X.rvs(3, random_state=1)]


def ask_numbers(X):
    return [*ask_floats(X), X.ppf(0.3), A.Mean(X, digits=8), A.CDF(X, POINT, digits=8)]


def ask_formulas(X):
    return [type(X).__name__, repr(X), X.to_list(), A.Mean(X), A.Variance(X)]


def ask_all(X):
    return [*ask_formulas(X), *ask_numbers(X), A.CDF(X, POINT), A.SF(2 * X + 1, 3, digits=8)]


def rv(name, build, mean=None, ask=ask_all):
    case(name, build, ask, None if mean is None else (A.Mean, mean))


def family(name, arguments, point, cdf):
    """A family's member, with its CDF at one point."""

    def ask(X):
        return [*ask_floats(X), repr(X), X.ppf(0.3), A.CDF(X, POINT, digits=8)]

    known = (lambda X: float(A.CDF(X, point, digits=15))), float(cdf)
    case(f"family/{name}", lambda: getattr(A, name)(*arguments), ask, known)


family("ArcSinRV", (), 0.25, 1 / 3)
family("ArcTanRV", (1, 1), 1, 1 / 3)
family("BenfordRV", (), 2, math.log10(3))
family("BernoulliRV", (0.3,), 0, 0.7)
family("BetaRV", (2, 3), 0.5, 11 / 16)
family("BingoCoverRV", (3, 12), 9, 9 / 495)
family("BinomialRV", (4, 0.5), 1, 5 / 16)
family("BirthdayRV", (), 1, 1 / 365)
family("CauchyRV", (1, 2), 3, 0.75)
family("ChiRV", (2,), 2, 1 - exp(-2))
family("ChiSquareRV", (4,), 2, 1 - 2 * exp(-1))
family("ErlangRV", (2, 3), 1, 1 - 5 * exp(-2))
family("ErrorIIRV", (1, 2, 3), 1, 0.5)
family("ErrorRV", (2, 3, 1), 1, 0.5)
family("ExponentialPowerRV", (2, 0.5), 1, 1 - exp(1 - exp(2)))
family("ExponentialRV", (2,), 1, 1 - exp(-2))
family("ExtremeValueRV", (2, 3), 0, 1 - exp(-Rational(1, 2)))
family("FRV", (4, 4), 1, 0.5)
family("GammaRV", (4, 0.5), 1, math.erf(2))
family("GeneralizedParetoRV", (1, 2, 3), 1, 1 - exp(-1) * Rational(2, 3) ** 3)
family("GeometricRV", (0.25,), 2, 7 / 16)
family("GompertzRV", (2, 3), 1, 1 - exp(-4 / log(3)))
family("HyperExponentialRV", ([0.25, 0.75], [1, 2]), 1, 1 - exp(-1) / 4 - 3 * exp(-2) / 4)
family("HyperbolicSecantRV", (), 0, 0.5)
family("HypergeometricRV", (10, 4, 3), 0, 1 / 6)
family("HypoExponentialRV", ([1, 2],), 1, (1 - exp(-1)) ** 2)
family("IDBRV", (1, 2, 3), 1, 1 - exp(-1) / 4 ** Rational(1, 3))
family("InverseGaussianRV", (2, 2), 2, 0.5 + math.exp(2) * math.erfc(math.sqrt(2)) / 2)
family("InvertedGammaRV", (3, 2), 0.5, 2.5 * exp(-1))
family("KSRV", (3,), 0.3, 6 * (0.6 - 1 / 3) ** 3)
family("LaPlaceRV", (2, 1), 1, 0.5)
family("LogGammaRV", (2, 1), 0, 1 - exp(-HALF))
family("LogLogisticRV", (2, 3), 1, 8 / 9)
family("LogNormalRV", (0, 0.5), 1, 0.5)
family("LogisticRV", (2, 3), 0, 0.9)
family("LomaxRV", (3, 2), 1, 26 / 27)
family("MakehamRV", (1, 2, 3), 1, 1 - exp(-1 - 4 / log(3)))
family("MuthRV", (1,), 1, 1 - exp(2 - sp.E))
family("NegativeBinomialRV", (3, 0.5), 4, 5 / 16)
family("NormalRV", (1, 2), 3, (1 + math.erf(0.5**0.5)) / 2)
family("ParetoRV", (0.25, 3), 0.5, 7 / 8)
family("PoissonRV", (2,), 1, 3 * exp(-2))
family("RayleighRV", (2,), 1, 1 - exp(-4))
family("StandardCauchyRV", (), 1, 0.75)
family("StandardNormalRV", (), 0, 0.5)
family("StandardTriangularRV", (0.25,), 0.25, 0.25)
family("StandardUniformRV", (), 0.3, 0.3)
family("TRV", (2,), 1, HALF + 1 / sqrt(12))
family("TriangularRV", (1, 2, 5), 2, 0.25)
family("UniformDiscreteRV", (-1, 2, 0.5), 0, 3 / 7)
family("UniformRV", (-1, 3), 0, 0.25)
family("WeibullRV", (2, 3), 0.5, 1 - exp(-1))
family("ZipfRV", (1,), 1, 6 / pi**2)


def typed(name, functions, support, mean=None, ask=ask_all):
    """A list-of-lists, whose name starts with its kind and its form."""
    rv(f"list/{name}", lambda: RV(functions, support, name.split()[:2]), mean, ask)


typed("Continuous PDF", [x, 2 - x], [0, 1, 2], 1)
typed("Continuous CDF", [x**2], [0, 1], Rational(2, 3))
typed("Continuous SF", [exp(-2 * x)], [0, oo], HALF)
typed("Continuous HF", [1, 2], [0, 1, oo], 1 - exp(-1) / 2)
typed("Continuous CHF", [3 * x], [0, oo], Rational(1, 3))
typed("Continuous IDF", [x**2], [0, 1], Rational(1, 3))
typed("Continuous IDF in pieces", [x, 3 * x - 1], [0, HALF, 1], Rational(3, 4))
typed("Continuous PDF with a kink", [abs(x)], [-1, 1], 0)
typed("Continuous PDF in rounded floats", [0.3989422804014327 * exp(-(x**2) / 2)], [-oo, oo], 0)
typed("Continuous PDF of no closed mass", [1.2764373946720622 * x**x], [0, 1], ask=ask_floats)
typed("Continuous PDF by math.sin", [math.sin], [0, pi / 2], 1)
typed("Continuous CDF by math.sqrt", [math.sqrt], [0, 1], Rational(1, 3))
typed("Continuous PDF by np.exp", [np.exp], [-oo, 0], -1)
typed("Continuous PDF by a lambda", [lambda v: v if v < 1 else 2 - v], [0, 2], 1)
typed("Mixed PDF", [0.25, 0.75], [0, 0, 1], Rational(3, 8))
typed("Mixed CDF", [(1 + 2 * x) / 4], [0, 1], HALF)
typed("Mixed SF", [exp(-x) / 2], [0, oo], HALF)
typed("Mixed HF", [0.5, 1], [0, 0, oo], HALF)
typed("Mixed CHF", [x + log(2)], [0, oo], HALF)
typed("Mixed IDF", [0, 2 * x - 1], [0, HALF, 1], Rational(1, 4))
typed("Discrete PDF table", [0.2, 0.8], [1, 5], Rational(21, 5))
typed("Discrete CDF table", [0.2, 1], [1, 5], Rational(21, 5))
typed("Discrete SF table", [0.8, 0], [1, 5], Rational(21, 5))
typed("Discrete HF table", [0.2, 1], [1, 5], Rational(21, 5))
typed("Discrete CHF table", [log(2), oo], [1, 5], 3)
typed("Discrete IDF table", [1, 5], [0.2, 1], Rational(21, 5), lambda X: [X.to_list(), ask_numbers(X)])
typed("Discrete IDF table as printed", [1, 5], [0.2, 1], ask=repr)
typed("Discrete PDF formula on a range", [x / 10], [1, 4], 3)
typed("Discrete PDF formula on points", [x / 7], [1, 2, 4], 3)
typed("Discrete PDF formula", [2**-x], [1, oo], 2)
typed("Discrete CDF formula", [1 - 2**-x], [1, oo], 2)
typed("Discrete SF formula", [3**-x], [1, oo], Rational(3, 2))
typed("Discrete HF formula", [0.25], [1, oo], 4)
typed("Discrete CHF formula", [x * log(2)], [1, oo], 2)
typed("Discrete PDF formula with a step", [2 ** (-x / 2)], [2, oo, 2], 4)
typed("Discrete PDF formula on the negatives", [2**x], [-oo, -1], -2)
typed(
    "Discrete PDF in rounded floats", [0.1353352832366127 * 2**x / sp.factorial(x)], [0, oo], ask=ask_numbers
)
rv("list/with a long exponent", lambda: RV(A.CDF(A.WeibullRV(2, 1.23456789)).to_list()), ask=ask_floats)

rv("symbolic/family", lambda: A.ErlangRV(a, 2) + 1, 1 + 2 / a, ask_formulas)
rv("symbolic/ends", lambda: A.UniformRV(a, b), (a + b) / 2, ask_formulas)
rv("symbolic/count", lambda: A.BinomialRV(count, a), count * a, ask_formulas)
rv("symbolic/continuous list", lambda: RV([a * exp(-a * x)], [0, oo]), 1 / a, ask_formulas)
rv("symbolic/table", lambda: RV([1 - a, a], [0, 1], ["Discrete", "PDF"]), a, ask_formulas)
rv("symbolic/formula", lambda: RV([(1 - a) * a**x], [0, oo], ["Discrete", "PDF"]), a / (1 - a), ask_formulas)
rv("symbolic/slope", lambda: lam * U + b, lam / 2 + b, ask_formulas)
rv("symbolic/weights", lambda: A.Mixture([a, 1 - a], [E1, E2]), (1 + a) / 2, ask_formulas)
rv("symbolic/truncation", lambda: A.Truncate(E1, lam, oo), lam + 1, ask_formulas)
rv("symbolic/minimum", lambda: A.Minimum(A.ExponentialRV(a), A.ExponentialRV(b)), 1 / (a + b), ask_formulas)
rv(
    "symbolic/queue",
    lambda: A.Queue(A.ExponentialRV(lam), A.ExponentialRV(mu), 2),
    1 / mu + lam / (mu * (lam + mu)),
    ask_formulas,
)

for form in (A.CDF, A.SF, A.HF, A.CHF, A.IDF):
    rv(f"form/{form.__name__}", partial(form, E2), HALF, ask_formulas)


class Lifetime(RV):
    """A user's subclass. It is pickled as a plain RV."""


def doubled(times):
    """A graph with few nodes and very many paths."""
    return reduce(lambda X, _: A.Mixture([0.5, 0.5], [X, X + 1]), range(times), U)


def chain(length):
    """A graph that is deeper than pickle could recurse."""
    return reduce(lambda X, _: abs(X - 1), range(length), U)


def draws(X):
    return X.rvs(3, random_state=1)


rv("algebra/constant", lambda: A.Transform(U, 3), 3)
rv("algebra/bootstrap", lambda: A.BootstrapRV([1, 1, 2.5, Fraction(7, 2)]), 2)
rv("algebra/affine", lambda: 3 - 2 * U, 2)
rv("algebra/sum", lambda: U + E1, Rational(3, 2))
rv("algebra/sum by a family rule", lambda: Z + A.NormalRV(1, 2), 1)
rv("algebra/sum of copies", lambda: A.ConvolutionIID(DIE, 3), Rational(21, 2))
rv("algebra/sum of no closed form", lambda: A.WeibullRV(1, 3) + Z, sp.gamma(Rational(4, 3)), ask_floats)
rv("algebra/difference", lambda: A.Difference(E1, E2), HALF)
rv("algebra/product", lambda: U * A.UniformRV(1, 2), Rational(3, 4))
rv("algebra/product of copies", lambda: A.ProductIID(U, 3), Rational(1, 8))
rv("algebra/quotient", lambda: 1 / A.UniformRV(1, 2), log(2))
rv("algebra/power", lambda: 2**DIE, 21)
rv("algebra/maximum", lambda: A.Maximum(E2 - E1, 0), Rational(1, 6))
rv("algebra/maximum of copies", lambda: A.MaximumIID(U, 3), Rational(3, 4))
rv("algebra/minimum", lambda: A.Minimum(U, 0.5), Rational(3, 8))
rv("algebra/minimum of copies", lambda: A.MinimumIID(E1, 4), Rational(1, 4))
rv("algebra/transform", lambda: A.Transform(A.UniformRV(-1, 1), x**2), Rational(1, 3))
rv("algebra/transform in pieces", lambda: A.Transform(U, [[x, 2 * x], [0, HALF, 1]]), Rational(7, 8))
rv("algebra/transform by a lambda", lambda: A.Transform(U, lambda v: max(3 * v, 1)), Rational(5, 3))
rv("algebra/transform by math.exp", lambda: A.Transform(U, math.exp), sp.E - 1)
rv("algebra/transform by a ufunc", lambda: np.sqrt(U), Rational(2, 3))
rv(
    "algebra/transform by an answer",
    lambda: A.Transform(U, A.CDF(A.BetaRV(1.5, 0.5)).to_list()[0][0]),
    ask=draws,
)
rv("algebra/floor", lambda: A.Transform(3 * U, sp.floor(x)), 1)
rv("algebra/fractional part", lambda: A.Benford(A.TriangularRV(0, 1, 2)), HALF)
rv("algebra/truncation", lambda: A.Truncate(E1, 2, oo), 3)
rv("algebra/discrete truncation", lambda: A.Truncate(DIE, 2, 4), 3)
rv("algebra/mixture", lambda: A.Mixture([0.9, 0.1], [0, E1]), Rational(1, 10))
rv("algebra/order statistic", lambda: A.OrderStat(U, 5, 2), Rational(1, 3))
rv("algebra/discrete order statistic", lambda: A.OrderStat(DIE, 3, 2), Rational(7, 2))
rv("algebra/range", lambda: A.RangeStat(U, 3), HALF)
rv("algebra/urn", lambda: A.OrderStat(DIE, 3, 1, "wo"), Rational(7, 4))
rv("algebra/urn range", lambda: A.RangeStat(DIE, 2, "wo"), Rational(7, 3))
rv("algebra/endless urn", lambda: A.OrderStat(A.GeometricRV(0.5), 2, 1, "wo"), ask=ask_floats)
rv("graph/shared operands", lambda: doubled(6), Rational(7, 2), lambda X: [draws(X), A.Variance(X)])
rv("graph/deep chain", lambda: chain(250), ask=draws)
rv("graph/subclass", lambda: Lifetime([2 * x], [0, 1]), Rational(2, 3), lambda X: [repr(X), draws(X)])
case(
    "graph/several RVs that share a node",
    lambda: {"part": (part := RV([2 * x], [0, 1])), "whole": part + E1, "form": A.SF(part)},
    lambda held: [ask_formulas(held["form"]), draws(held["whole"]), draws(held["part"] + held["form"])],
    (lambda held: A.Mean(held["whole"] - held["part"]), 1),
)
case(
    "graph/joined to a new RV",
    lambda: A.PoissonRV(2),
    lambda X: repr(X + A.PoissonRV(3)),
    (lambda X: A.PDF(X + A.PoissonRV(3), 0), exp(-5)),
)
case("callable/method", lambda: E2.sf, lambda sf: sf([1, 2]), (lambda sf: sf(1), math.exp(-2)))
case("callable/partial", lambda: partial(A.CDF, E2), lambda F: F(2), (lambda F: F(1), 1 - exp(-2)))

# Answers: SymPy expressions, some of which hold classes of the package.


def ask_expression(value):
    return [str(value), value.xreplace({x: HALF}).evalf(12)]


def answer(name, build, value):
    case(f"answer/{name}", build, ask_expression, (lambda it: float(it.xreplace({x: HALF})), float(value)))


answer("formula", lambda: A.CDF(E2, x), 1 - exp(-1))
answer("digits", lambda: A.IDF(A.ErlangRV(1, 2), 1 - 2 * exp(-1), digits=20), 1)
answer("long exponent", lambda: A.SF(A.WeibullRV(1, 1.23456789), 2), math.exp(-(2**1.23456789)))
answer("incomplete beta", lambda: A.CDF(A.BetaRV(1.5, 0.5), 0.5), 0.5 - 1 / math.pi)
case("answer/list", lambda: A.CDF(U + U).to_list(), lambda it: it, (lambda it: A.Mean(RV(it)), 1))
case("answer/MLE", lambda: A.MLE(A.ExponentialRV(a), [1, 2, 5], [a]), repr)
case("answer/MOM", lambda: A.MOM(A.GammaRV(a, b), [1, 2, 5], [a, b]), repr)
case(
    "answer/KSTest",
    lambda: A.KSTest(U, [0.1, 0.4, 0.7]),
    lambda it: [repr(it), it.statistic, it.pvalue, it.n, it.conservative],
    field("statistic", Rational(3, 10)),
)

# Queueing.

rv("queueing/sojourn", lambda: A.Queue(E1, E2, 2), Rational(2, 3))
rv("queueing/two servers", lambda: A.Queue(E1, E2, 3, 1, 2))
rv("queueing/delay", lambda: A.Delay(E1, E2, 2), Rational(1, 6))
rv("queueing/general sojourn", lambda: A.Queue(U, 0.5, 2), Rational(5, 8))
rv("queueing/general delay", lambda: A.Delay(A.UniformRV(0, 2), U, 1, 1), Rational(1, 12))
rv("queueing/steady sojourn", lambda: queueing.steady_state_sojourn(E1, E2), 1)
rv("queueing/steady delay", lambda: queueing.steady_state_delay(E1, E1, s=2), Rational(1, 3))
rv("queueing/number in system", lambda: A.NumberInSystem(E1, E2, 1, k=1), ask=ask_numbers)
rv("queueing/combination", lambda: A.JointSojourn(E1, E2, [1, 2]).combine([1, 1]), Rational(7, 6))
rv("queueing/marginal", lambda: A.JointSojourn(E1, E2, [1, 2]).marginals[1], Rational(2, 3))


def ask_joint(J):
    point = (1, 2, 3)[: len(J.customers)]
    floats = J.pdf(point), J.cdf(point), J.rvs(2, random_state=1)
    return fields("customers k variables")(J), A.PDF(J, point), floats


case(
    "queueing/joint",
    lambda: A.JointSojourn(E1, E2, [1, 2]),
    ask_joint,
    (lambda J: A.Mean(J.marginal(2)), Rational(2, 3)),
)
case("queueing/joint of three", lambda: A.JointSojourn(E1, E2, [3, 1, 2], k=1), ask_joint)
case("queueing/joint in one case", lambda: A.JointSojourn(E1, E2, [1, 2]).given([1, 1, -1, -1]), ask_joint)
case(
    "queueing/joint with symbols",
    lambda: A.JointSojourn(A.ExponentialRV(lam), A.ExponentialRV(mu), [1, 2]),
    fields("customers k", lambda J: A.PDF(J, (1, 2))),
)
ask_curves = fields("customers k of mean variance standard_deviation skewness kurtosis steady_state")
case("queueing/curves", lambda: queueing.moment_curves(E1, E2, 3, 2, of="delay"), ask_curves)
case(
    "queueing/exact curves",
    lambda: queueing.moment_curves(E1, E2, 2, exact=True),
    ask_curves,
    field("mean", [HALF, Rational(2, 3)]),
)
case("queueing/correlations", lambda: queueing.steady_state_correlations(0.5), fields("names matrix", dict))
case("queueing/covariances", lambda: A.CovMatrix(E1, E2, 2), repr, (lambda it: it[0, 0], Rational(1, 4)))

# Variates.

DATA = [1, 2, 5, 7, 8, 9]
POINTS = [(1, 1), (2, 1), (3, 3), (1, 4), (2, 2.5)]
SQUARE = [(0, 0), (5, 0), (5, 5), (0, 5)]


def frame(rows):
    import pandas as pd

    return pd.DataFrame(rows, columns=["age", "miles"])


rv("variates/linear", lambda: A.PiecewiseLinearRV(DATA), Rational(27, 5))
rv("variates/linear with ties", lambda: A.PiecewiseLinearRV(np.array([1.0, 2, 2, 5])), Rational(7, 3))
rv("variates/linear in fractions", lambda: A.PiecewiseLinearRV([Fraction(1, 3), Decimal("2.5"), sp.S(4)]))
rv("variates/weighted", lambda: A.PiecewiseLinearRV([1, 2, 5], [1, 2, 1]))
rv("variates/thinned", lambda: A.PiecewiseLinearRV([1, 2, 5, 7, 8], thin=True), Rational(19, 4))
rv("variates/censored", lambda: A.PiecewiseLinearRV(DATA, censor=[1, 0, 1, 1, 0, 1]))
rv("variates/stretched", lambda: A.PiecewiseLinearRV([11, 12, 15], match="stretch"), Rational(38, 3))
rv("variates/reweighted", lambda: A.PiecewiseLinearRV(DATA, match="weights"), 16 / 3, ask_numbers)
rv("variates/normal kernel", lambda: variates.kernel_estimate([1, 2, 6]), 3, ask_numbers)
rv("variates/uniform kernel", lambda: variates.kernel_estimate([1, 2, 6], kernel="uniform", bandwidth=1), 3)


def ask_hull(generator, group=None):
    section = fields("x low high interior knots weights")(generator.section(1.5, group=group))
    return fields("points hulls")(generator), generator.sample(4, seed=1), section


case(
    "variates/hull",
    lambda: variates.HullGenerator(POINTS),
    lambda it: [ask_hull(it), it.from_uniforms([(0.25, 0.5)])],
    (lambda it: it.section(1.5).high, 3.75),
)
case("variates/matched hull", lambda: variates.HullGenerator(np.add(POINTS, 0.1), match="stretch"), ask_hull)
case("variates/hull in a polygon", lambda: variates.HullGenerator(POINTS, support=SQUARE), ask_hull)
case("variates/alternating hull", lambda: variates.HullGenerator(POINTS, alternate=True), ask_hull)
case(
    "variates/hulls of groups",
    lambda: variates.HullGenerator([*POINTS, (6, 6), (7, 6), (8, 9)], groups=list("aaaaabbb")),
    partial(ask_hull, group="a"),
)
case("variates/hull of named columns", lambda: variates.HullGenerator(frame(POINTS)), ask_hull)
case(
    "variates/section",
    lambda: variates.HullGenerator(POINTS).section(2),
    fields("x low high interior knots weights"),
    field("high", 3.5),
)
case(
    "variates/kernel generator",
    lambda: variates.KernelGenerator(POINTS),
    fields("points bandwidth covariance", lambda it: it.sample(4, seed=1)),
    field("covariance", np.cov(np.transpose(POINTS))),
)
ask_comparison = fields("title rows columns values standard_errors", lambda it: it[it.rows[0], it.columns[0]])
case("variates/moments compared", lambda: variates.compare_moments(POINTS, SQUARE), ask_comparison)
case(
    "variates/margins compared", lambda: variates.compare_margins(8, replications=50, seed=1), ask_comparison
)

# Control charts.

SUBGROUPS = [[5, 6, 7], [6, 5], [6, 7, 5], [5, 6, 6], [12, 11, 12]]
ask_panel = fields("name values center lower upper out_of_control")
ask_factors = fields("n d2 d3 c4 c5 A2 A3 B3 B4 D3 D4")
ask_chart = fields(
    "center sigma sizes labels law in_control out_of_control",
    lambda it: [ask_panel(it.mean), ask_panel(it.spread)],
)
case("spc/range chart", lambda: spc.xbar_r(SUBGROUPS), ask_chart, field("center", 99 / 14))
case("spc/deviation chart", lambda: spc.xbar_s([[1, 3], [2, 6]]), ask_chart, field("center", 3.0))
case(
    "spc/chart of a law", lambda: spc.xbar_r([[1, 3], [2, 6]], E1, alpha=0.01), ask_chart, field("sigma", 3.0)
)
case("spc/panel", lambda: spc.xbar_r([[1, 3], [2, 6]]).spread, ask_panel, field("values", [2, 4]))
case("spc/factors", lambda: spc.factors(2), ask_factors, field("d2", 2 / math.sqrt(math.pi)))
case(
    "spc/factor table",
    lambda: spc.factor_table([2, 3]),
    fields("law", list, lambda it: [it.to_text(), ask_factors(it[3]), repr(it.rows)]),
    (lambda it: it[3].d2, 3 / math.sqrt(math.pi)),
)
case(
    "spc/limits",
    lambda: spc.probability_limits(2, E1, alpha=0.01),
    fields("lower upper", tuple),
    field("upper", log(200)),
)

# Benford's law.

POWERS = [2**i for i in range(1, 31)]
ask_chi_square = fields("statistic pvalue n counts expected exact zeros blanks")
rv("benford/leading digit", lambda: benford.leading_digit(A.UniformRV(1, 10)), 5)
case(
    "benford/first digits",
    lambda: benford.first_digits([0.3, -29, 0, None, 1e23]),
    fields("zeros blanks", np.asarray),
    (np.asarray, [3, 2, 1]),
)
case("benford/chi-square", lambda: benford.chi_square_test([*POWERS, 0], exact=False), ask_chi_square)
case(
    "benford/exact chi-square",
    lambda: benford.chi_square_test(range(1, 10)),
    ask_chi_square,
    field("counts", [1] * 9),
)
case(
    "benford/KS",
    lambda: benford.ks_test(POWERS),
    fields("statistic pvalue n caution zeros blanks"),
    field("n", 30),
)
case(
    "benford/power",
    lambda: benford.power_curves("uniform", 10, p=[0, 1], replications=100, seed=1),
    fields("alternative n alpha p replications chi_square ks"),
)

# Output analysis.


def series(length):
    """Values that look random but repeat, so that a long run of them compresses."""
    return np.resize([pow(11, k, 1009) / 8 for k in range(1008)], length)


ask_line = fields("slope intercept mean_square_distance")
ask_correlogram = fields("correlations n limit outside statistic pvalue")
ask_levels = fields(
    "tail n points probability mass correlation relative_error markov_error min_level max_error done "
    "discrete trials_needed"
)
ask_pairs = fields(
    "n mean_u mean_v variance_u variance_v covariance correlation angle pvalue",
    lambda it: [ask_line(it.ordinary_line), ask_line(it.orthogonal_line)],
)
ask_serial = fields("n", lambda it: [it.autocorrelation(), ask_correlogram(it.correlogram())])
ask_lre = fields("n done", lambda it: ask_levels(it.result()))


def running(name, build, ask, more, known=None):
    """A running statistic, which is given `more` once it is open. An empty one can tell only its count."""
    case(f"output/{name}", build, lambda it: ask(it) if it.n else repr(it), known, more)


def more_values(length):
    return lambda it: it.update(2.5).update(series(length))


def more_pairs(pairs):
    return pairs.update(4, 9).merge(output.PairedStatistics([5, 6], [1, 7]))


running("no pairs", output.PairedStatistics, ask_pairs, more_pairs)
running(
    "pairs", lambda: output.PairedStatistics([1, 2, 3], [2, 4, 5]), ask_pairs, more_pairs, field("mean_u", 2)
)
running("no series", lambda: output.SerialStatistics(2), ask_serial, more_values(50))
running("short series", lambda: output.SerialStatistics(2).update(series(40)), ask_serial, more_values(50))
running(
    "long series", lambda: output.SerialStatistics(3).update(series(40_000)), ask_serial, more_values(40_000)
)
running("empty LRE", output.LRE, ask_lre, more_values(2000))
running("short LRE", lambda: output.LRE(series(2000), min_level=0.1, intervals=4), ask_lre, more_values(500))
running(
    "long LRE",
    lambda: output.LRE(series(70_000), tail="lower", min_level=0.01, intervals=4, error="markov"),
    ask_lre,
    more_values(70_000),
    field("n", 70_000),
)
running("discrete LRE", lambda: output.LRE(series(70_000) // 20, intervals=4), ask_lre, more_values(500))
case("output/LRE result", lambda: output.LRE(series(2000), min_level=0.1, intervals=4).result(), ask_levels)
case(
    "output/line",
    lambda: output.PairedStatistics([1, 2, 3], [2, 4, 5]).ordinary_line,
    ask_line,
    field("slope", 1.5),
)
case("output/correlogram", lambda: output.correlogram([1, -1] * 50, 3), ask_correlogram, field("n", 100))
case(
    "output/autocorrelation test",
    lambda: output.autocorrelation_test([0.9, 0.1, 0.8, 0.2, 0.7], start=1, lag=2),
    fields("estimate pairs standard_error statistic pvalue"),
    field("estimate", (0.9 * 0.8 + 0.8 * 0.7) / 2 - 0.25),
)
case(
    "output/batch means",
    lambda: output.batch_means([1, 3, 2, 6, 4, 2], 3),
    fields("mean means interval confidence batch_size discarded standard_error reliable"),
    field("means", [2, 4, 3]),
)

# Simulation.

ask_sample = fields("interarrival service delay sojourn")
ask_check = fields("name exact estimate interval z passed note")
ask_verification = fields("subject replications alpha notes passed", lambda it: [*map(ask_check, it.checks)])
case("simulation/sample", lambda: simulation.simulate_queue(1, 3, 3), ask_sample, field("sojourn", [3, 5, 7]))
case("simulation/replications", lambda: simulation.simulate_queue(E1, E2, 3, 1, 2, 4, seed=1), ask_sample)
case(
    "simulation/conditional",
    lambda: simulation.simulate_conditional(E1, E2, replications=4, seed=1),
    ask_sample,
)
case(
    "simulation/trace",
    lambda: simulation.trace_queue([1, 2, 3], [3, 1, 2]),
    fields("arrivals delay departures start_time end_time average_delay average_queue_length utilization"),
    field("departures", [4, 5, 7]),
)
case("simulation/verification", lambda: A.Verify(U, replications=2000, seed=1), ask_verification)
case("simulation/discrete verification", lambda: A.Verify(DIE, replications=2000, seed=1), ask_verification)
case("simulation/failure", lambda: A.Verify(U, 2 * U, 2000, seed=1), ask_verification, field("passed", False))
case("simulation/check", lambda: A.Verify(U, replications=2000, seed=1).checks[0], ask_check)

# The dissertation's tables.

ask_cell = fields("row column printed computed verdict right reason value standard_error")
ask_table = fields(
    "name title note rows columns counts passed replications", lambda it: [*map(ask_cell, it.cells)]
)
case(
    "dissertation/reproduction",
    lambda: dissertation.reproduce(["2-examples", "3.2", "6-cases"]),
    fields("full seed counts passed", lambda it: [it.render("csv"), *map(ask_table, it.tables)]),
    field("passed", True),
)
case("dissertation/table", lambda: dissertation.reproduce("6-cov-three")["6-cov-three"], ask_table)
case("dissertation/cell", lambda: dissertation.reproduce("6-cases")["6-cases"].cells[0], ask_cell)
case("dissertation/verdicts", lambda: list(dissertation.Verdict), lambda it: [(repr(v), v.name) for v in it])

# Files of data.

CSV = "Nr;Posten;Betrag\n1;Miete;1.250,00 €\n2;Storno;(19,99)\n3;Rest;\n4;Porto;2,50\n"


def workbook():
    from openpyxl import Workbook

    book, content = Workbook(), io.BytesIO()
    for row in [("Posten", "Betrag"), ("Miete", 1.125), ("Storno", -19), ("Porto", "2.5")]:
        book.active.append(row)
    book.save(content)
    return io.BytesIO(content.getvalue())


def amounts(table):
    return table.column("Betrag").values


ask_column = fields("name values rows blank", np.asarray)
ask_file = fields(
    "names numeric",
    lambda it: [it.labels("Posten"), it.position("betrag"), ask_column(it.column("Betrag", exact=True))],
)
case(
    "reading/text",
    lambda: reading.read_table(io.StringIO(CSV)),
    ask_file,
    (amounts, [1250, -19.99, math.nan, 2.5]),
)
case(
    "reading/text with options",
    lambda: reading.read_table(io.BytesIO(CSV.encode("cp1252")), encoding="cp1252", footer=1, missing=["?"]),
    ask_file,
)
case("reading/workbook", lambda: reading.read_table(workbook()), ask_file, (amounts, [1.125, -19, 2.5]))
case("reading/column", lambda: reading.read_table(io.StringIO(CSV)).column("Betrag"), ask_column)
case(
    "reading/decimals", lambda: reading.read_table(io.StringIO(CSV)).column("Betrag", exact=True), ask_column
)

# Errors. A stored one keeps the words of its release, so only a part of the message is asked for.

KINDS = [A.ApplError, A.ApplWarning, A.AssumptionError, A.LimitError, A.PrecisionError, reading.ReadError]


def raised(call):
    try:
        call()
    except (A.ApplError, A.ApplWarning) as error:
        return error
    raise AssertionError("nothing was raised")


def error(name, build, words):
    def ask(it):
        kinds = [kind.__name__ for kind in [*KINDS, ValueError, TypeError] if isinstance(it, kind)]
        return kinds, getattr(it, "row", None)

    case(f"error/{name}", build, ask, (lambda it: words in str(it), True))


for kind in KINDS:
    error(kind.__name__, partial(kind, "some words"), "some words")
error("bad value", lambda: raised(lambda: A.ExponentialRV(-1)), "must be positive")
error("bad type", lambda: raised(lambda: U ^ 2), "X**2")
error("not a law", lambda: raised(lambda: RV([x], [0, 1])), "must integrate to 1")
error("not an expression", lambda: raised(lambda: sp.exp(U)), "do not take an RV")
error("bad cell", lambda: raised(reading.read_table(io.StringIO("v\n1\n2\n3\nabc\n4\n")).column), "row 5")
