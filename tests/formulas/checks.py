"""Puts a case to appl, and holds the answers against the reference and the identity."""

import time
import warnings
from functools import cache

import numpy as np
import sympy as sp
from formulas.cases import IMPORTS
from formulas.reference import Truth, density

from appl import ApplError, ApplWarning

SLACK = 1e-9  # The relative error forgiven beyond the reference's own.
SHARP = 1e-6  # A reference with a larger relative error leaves a case unchecked.
LOCATIONS = ("IDF", "Mean", "ExpectedValue")


class Wrong(AssertionError):
    """An answer contradicts the reference or an identity."""


class Untypable(Exception):
    """SymPy itself cannot build the formula, so appl was never asked."""


@cache
def names():
    namespace = {}
    exec(IMPORTS, namespace)
    return namespace


class Session:
    """Runs the code of a case. `report(line=...)` hears of each question before it is put."""

    def __init__(self, case, report):
        self.case, self.report, self.names = case, report, dict(names())
        report(line=case.line())
        try:
            exec(case.typing, self.names)
        except (ValueError, TypeError, NotImplementedError, RecursionError, MemoryError) as error:
            raise Untypable(repr(error)) from error
        self.started = time.perf_counter()
        exec(case.build, self.names)

    def ask(self, expression):
        self.report(line=self.case.line(expression))
        return eval(expression, self.names)

    def standard(self, answer, question):
        """An answer as a float in the coordinates of the reference."""
        frame, answer = self.case.answers, sp.sympify(answer)
        origin, unit = (eval(text, self.names) for text in (frame.origin, frame.unit))
        scaled = (
            (answer - origin) / unit if question in LOCATIONS else answer * unit ** int(question == "PDF")
        )
        if scaled is sp.nan:
            return np.nan
        real, imaginary = sp.N(scaled, 20, maxn=1000).as_real_imag()
        if not (real.is_Number and imaginary.is_Number) or abs(imaginary) > 1e-15 * abs(real) + 1e-100:
            raise Wrong(f"{answer} is not a real number")
        return float(np.clip(float(real), -1e308, 1e308) if real.is_finite else real)

    def value(self, expression, question="CDF"):
        return self.standard(self.ask(expression), question)


def check(case, report=lambda **news: None):
    """Return "right" or "unchecked"; raise Wrong, Untypable, or whatever appl raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ApplWarning)
        session = Session(case, report)
        answer = session.ask(case.call())
        report(seconds=time.perf_counter() - session.started)
        value = session.standard(answer, case.question)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            checked = _quantile(case, value) if case.question == "IDF" else _hold(case, value, truth(case))
        report(stage=f"identity {case.identity}")
        IDENTITIES[case.identity](session, value)
    return "right" if checked else "unchecked"


def outcome(error):
    """The name of the outcome of a case that raised."""
    kinds = {Wrong: "wrong", ApplError: "refused", Untypable: "unchecked"}
    return next((name for kind, name in kinds.items() if isinstance(error, kind)), "crashed")


def truth(case):
    y = case.points[0]
    if case.question == "PDF":
        return density(case.reference, y, 1e-5 * (min(abs(y), np.ptp(case.points)) or 1e-3))
    if case.question in ("CDF", "SF"):
        return case.reference.probability(y, upper=case.question == "SF")
    return case.reference.mean()


def _rounding(case):
    """What a location loses in standard coordinates by being given to fifteen digits."""
    origin, unit = case.answers.floats
    return 2e-14 * abs(origin) / unit if case.question in LOCATIONS else 0


def _hold(case, value, truth):
    """Raise if the value contradicts the Truth. Return whether that is sharp enough to confirm it."""
    if truth is None:
        return False
    size = max(abs(truth.value), truth.size)
    if np.isfinite(truth.value):
        right = np.isfinite(value) and abs(value - truth.value) <= truth.error + SLACK * size + _rounding(
            case
        )
    else:
        right = not np.isfinite(value) and (truth.error > 0 or str(value) == str(truth.value))
    if not right:
        raise Wrong(
            f"{value!r} in standard coordinates, but the reference has {truth.value} ± {truth.error:.1g}"
        )
    return not np.isfinite(truth.value) or truth.error <= SHARP * size + 1e-12 * (size == 0 or size > 1e-12)


def _quantile(case, value):
    """F must not pass the level just below the quantile, and must reach it just above."""
    level = eval(case.level, {"Rational": lambda p, q: p / q})
    if not np.isfinite(value):
        raise Wrong(f"the quantile is {value}")
    step = 1e-11 * abs(value) + _rounding(case) + 1e-200
    below, above = (case.reference.probability(value + k * step) or Truth(0, np.inf) for k in (-1, 1))
    if below.value - below.error > level + SLACK or above.value + above.error < level - SLACK:
        raise Wrong(f"F goes from {below.value} to {above.value} at the quantile {value!r} of {level}")
    return max(below.error, above.error) < SHARP


def _agree(case, values, question):
    first, *others = values.values()
    floor = 1e-11 * np.median(np.abs(case.points)) + _rounding(case) if question in LOCATIONS else 1e-13
    if not np.allclose(others, first, rtol=SLACK, atol=floor, equal_nan=True):
        raise Wrong(f"these should agree: {values}")


def _rises(session, _value):
    case = session.case
    calls = ", ".join(f"CDF(Y, {case.point(index)})" for index in np.argsort(case.points))
    values = [session.standard(answer, "CDF") for answer in session.ask(calls)]
    if not (np.diff([0, *values, 1]) >= -1e-14).all():
        raise Wrong(f"the CDF does not rise within [0, 1]: {values}")


def _complement(session, _value):
    point = session.case.point()
    total = session.value(f"CDF(Y, {point}) + SF(Y, {point})")
    if not abs(total - 1) < 1e-13:
        raise Wrong(f"CDF + SF is {total!r}")


def _mean(session, _value):
    calls = ["Mean(Transform(X, g))", "ExpectedValue(X, g)"]
    values = [session.standard(answer, "Mean") for answer in session.ask(", ".join(calls))]
    _agree(session.case, dict(zip(calls, values, strict=True)), "Mean")


def _moved(session, value):
    case = session.case.moved()
    there = Session(case, session.report).value(case.call(), case.question)
    coarser = max(case, session.case, key=_rounding)
    _agree(coarser, {"before the move": value, "after it": there}, case.question)


def _routes(session, value):
    case = session.case
    values = {"exact": value, "digits": session.value(case.call(", digits=20"), case.question)}
    method = {"CDF": "cdf", "SF": "sf", "PDF": "pdf", "IDF": "ppf"}.get(case.question)
    # A float must hold the point's distance from the origin, where a density may be singular.
    origin, unit = case.answers.floats
    if method and case.answers.resolved and abs(origin) <= 1e5 * abs(case.points[0]) * unit:
        values["float"] = session.value(f"float(Y.{method}(float({case.argument})))", case.question)
    _agree(case, values, case.question)


IDENTITIES = {"rises": _rises, "complement": _complement, "mean": _mean, "moved": _moved, "routes": _routes}
