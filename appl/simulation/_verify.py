"""`Verify`: test a derived law, or a covariance matrix, against Monte Carlo."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError, LimitError, PrecisionError
from appl._base.inputs import float_data, integer, random_generator, shown
from appl._base.symbols import x
from appl._extension import MOST_DRAWS, RV, ExpectedValue, Kurtosis, Mean, Skewness, Variance, as_node, as_rv
from appl.output._series import Floats, fraction, series
from appl.simulation._distribution import LEVELS, Counts, Cuts, Tolerance, check_distribution, pilot_quantiles
from appl.simulation._moments import DIGITS, NAMES, ORDER, Moments, check_moments
from appl.simulation._queue import BLOCK
from appl.simulation._report import ALPHA, MIN_REPLICATIONS, Verification
from appl.simulation._runner import CHUNK, Work, replicate
from appl.simulation._simulate import QueueSample
from appl.simulation._statistics import Claim, Scaling, check_claims, verify_statistics

PILOT = 2**15


def Verify(
    X: Any,
    against: Any = None,
    replications: int = 10**6,
    seed: Any = None,
    *,
    alpha: float = ALPHA,
    executor: Any = None,
) -> Verification:
    """Test the law of X against a sample that does not depend on how that law was derived.

    The sample is drawn from the leaves of X through its operations. To check a formula that you derived,
    give it as X, and give as `against` what it should be the law of: an RV, a function `draw(size, rng)`,
    or an array, all of which is used. X may also be a covariance matrix; `against` then gives rows of
    values, and may be a result of `simulate_queue`, whose sojourn times are used.

    If X is right, the report fails with probability at most `alpha`. `executor` is a concurrent.futures
    executor or a Dask client; it does not change the result.

    >>> from appl import *
    >>> U = UniformRV(0, 1)
    >>> Verify(TriangularRV(0, 1, 2), against=U + U, seed=1).passed
    True
    >>> Verify(TriangularRV(0, 1, 2), against=2 * U, seed=1).passed
    False
    """
    replications, alpha = integer(replications, "replications", MIN_REPLICATIONS), fraction(alpha, "alpha")
    run = Settings(replications, random_generator(seed), alpha, executor)
    if _is_matrix(X):
        return _verify_matrix(_covariances(X), against, run)
    return _verify_law(as_rv(X), against, run)


class Settings(NamedTuple):
    """The checked options of `Verify`."""

    replications: int
    seed: np.random.Generator
    alpha: float
    executor: Any


def _is_list_of_lists(value: Any) -> bool:
    types = value[-1] if isinstance(value, list | tuple) and len(value) == 3 else None
    return isinstance(types, list | tuple) and any(isinstance(item, str) for item in types)


def _is_array(value: Any) -> bool:
    return (
        isinstance(value, Iterable | sp.MatrixBase)
        and not isinstance(value, str)
        and not _is_list_of_lists(value)
    )


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return _is_array(value) and bool(value) and all(map(_is_array, value))
    return len(getattr(value, "shape", ())) == 2


def _sampler(against: Any) -> tuple[str, Work[Floats]]:
    """A name for what is drawn from, and a function that draws from it."""
    if isinstance(against, QueueSample):
        raise ApplTypeError("against must be one time of one customer, such as sample.sojourn[:, -1]")
    if hasattr(against, "rvs") and not isinstance(against, RV):
        return "its sampler", partial(_rvs, against)
    if callable(against) and not isinstance(against, RV | sp.Basic):
        return "its sampler", against
    variable = as_rv(against, "against")
    as_node(variable).require_numbers("Verify")
    return as_node(variable).label, partial(_rvs, variable)


def _rvs(variable: Any, size: int, rng: np.random.Generator) -> Floats:
    return variable.rvs(size=size, random_state=rng)


def _checked_draws(
    draw: Work[Floats], columns: tuple[int, ...], size: int, rng: np.random.Generator
) -> Floats:
    sample = np.asarray(draw(size, rng), dtype=np.float64)
    if sample.shape != (size, *columns):
        raise ApplValueError(
            f"against gave an array of shape {sample.shape}, where {(size, *columns)} is needed"
        )
    if np.isnan(sample).any():
        raise ApplValueError("a draw was NaN, so the sample has no distribution to compare")
    return sample


def _chunks(data: Floats, rows: int) -> Iterator[Floats]:
    return (data[start : start + rows] for start in range(0, len(data), rows))


def _verify_law(X: RV, against: Any, run: Settings) -> Verification:
    as_node(X).require_numbers("Verify")
    if _is_array(against):
        data, name = series(against, "against", MIN_REPLICATIONS), "data"
        # The cuts must not depend on the sample that is counted at them.
        summarizer = Summarizer.of(X, X.ppf(LEVELS))
        parts: Iterable[Counts] = map(summarizer, _chunks(data, CHUNK))
    else:
        source = X if against is None else against
        name, draw = _sampler(source)
        draw, chunk = partial(_checked_draws, draw, ()), _chunk_size(source, run.replications)
        pilot = draw(min(PILOT, max(run.replications // 8, 1000)), run.seed)
        summarizer = Summarizer.of(X, pilot_quantiles(pilot))
        work = partial(summarizer.of_draws, draw)
        parts = replicate(
            work, run.replications, seed=run.seed, executor=run.executor, chunk=chunk, label="Verifying"
        )
    counts = reduce(Counts.__add__, parts)
    moments, tolerance = summarizer.moments, summarizer.tolerance
    checks, curves = check_distribution(X, summarizer.cuts, tolerance, counts, 0.6 * run.alpha)
    checks = check_moments(moments, counts.power_sums, tolerance, 0.4 * run.alpha) + checks
    subject = as_node(X).label + f" against {name}" * (against is not None)
    notes = moments.notes
    if tolerance.is_coarse:
        notes += (
            "X is so narrow beside its size that rounding may hide an error; subtract a constant from it.",
        )
    return Verification(subject, counts.n, run.alpha, tuple(checks), notes, curves)


def _chunk_size(source: Any, replications: int) -> int:
    """Fewer replications at a time where each is costly, so that workers share them and the bar moves."""
    cost = as_node(source).cost if isinstance(source, RV) else 1
    if cost * replications > MOST_DRAWS:
        raise LimitError(
            f"replications={replications:,} of {cost:,} draws each is above the limit of "
            f"{MOST_DRAWS:.0e} draws; ask for at most {MOST_DRAWS // cost:,}"
        )
    return max(2**10, min(CHUNK, 2**24 // cost))


@dataclass(frozen=True)
class Summarizer:
    """Reduces a chunk of draws to its counts at the cut points and its sums of powers."""

    cuts: Cuts
    tolerance: Tolerance
    moments: Moments

    @classmethod
    def of(cls, X: RV, quantiles: Floats) -> Summarizer:
        tolerance = Tolerance.of(X, quantiles)
        return cls(Cuts.near(quantiles, tolerance), tolerance, _exact_moments(X))

    def __call__(self, draws: Floats) -> Counts:
        ordered = np.sort(draws)
        below = ordered.searchsorted(self.cuts.at, "right").astype(float)
        return Counts(len(draws), below, self.moments.power_sums(draws), *ordered[[0, -1]].tolist())

    def of_draws(self, draw: Work[Floats], size: int, rng: np.random.Generator) -> Counts:
        return self(draw(size, rng))


def _exact_moments(X: RV) -> Moments:
    """As many moments as are finite and can be had. Those past the fourth only bound the errors."""
    found: list[float] = []
    notes: tuple[str, ...] = ()
    try:
        for value in _moments_in_turn(X, found):
            if not math.isfinite(value):
                notes = (f"X has no finite {NAMES[len(found)]}.",) if len(found) < len(NAMES) else ()
                break
            found.append(value)
    except (PrecisionError, LimitError) as reason:
        notes = (f"The moment of order {len(found) + 1} could not be found: {reason}.",)
    mean, variance, *higher = found + [math.nan] * (ORDER - len(found))
    return Moments(mean, variance, (1.0, 0.0, 1.0 if math.isfinite(variance) else math.nan, *higher), notes)


def _moments_in_turn(X: RV, found: list[float]) -> Iterator[float]:
    """The mean, the variance, then standardized moments. The caller appends each value to `found`."""
    yield float(Mean(X, digits=DIGITS + 2))
    yield float(Variance(X, digits=DIGITS + 1))
    if abs(found[0]) > 100 * math.sqrt(found[1]):  # The mean must be right to DIGITS of the deviation.
        found[0] = float(Mean(X, digits=16))
    yield float(Skewness(X, digits=DIGITS))
    yield float(Kurtosis(X, digits=DIGITS))
    y = (x - sp.Rational(found[0])) / sp.Rational(math.sqrt(found[1]))
    for k in range(6, ORDER + 1, 2):
        even = float(ExpectedValue(X, y**k, digits=DIGITS))
        # An odd moment may be 0, whose digits are costly. Its sum with the next is positive.
        yield (
            float(ExpectedValue(X, y ** (k - 1) + y**k, digits=DIGITS)) - even
            if math.isfinite(even)
            else even
        )
        yield even


def _covariances(matrix: Any) -> Floats:
    if isinstance(matrix, sp.MatrixBase):
        if matrix.free_symbols:
            raise ApplValueError(f"Verify needs numbers for the symbols in X: {shown(matrix.free_symbols)}")
        matrix = matrix.tolist()
    values = float_data(matrix, "X", ndim=2)
    if values.shape[0] != values.shape[1] or abs(values - values.T).max() > 1e-9 * abs(values).max():
        raise ApplValueError(f"X must be an RV or a square, symmetric covariance matrix, got {shown(matrix)}")
    return values


def _verify_matrix(matrix: Floats, against: Any, run: Settings) -> Verification:
    m = len(matrix)
    if against is None:
        raise ApplValueError(
            "a matrix does not say how it arose, so against must give the values, "
            "as in against=simulation.simulate_queue(X, Y, n, k, replications=10**6)"
        )
    pairs = ((i, j) for i in range(m) for j in range(i, m))
    claims = [Claim(f"Cov({i + 1}, {j + 1})", float(matrix[i, j]), (i, j)) for i, j in pairs]
    subject, rows = f"{m} x {m} covariance matrix", max(2**10, BLOCK // m)
    against = np.atleast_2d(against.sojourn) if isinstance(against, QueueSample) else against
    if not _is_array(against):
        draw = partial(_checked_draws, _sampler(against)[1], (m,))
        return verify_statistics(subject, draw, claims, chunk=rows, **run._asdict())
    data = float_data(against, "against", minimum=MIN_REPLICATIONS, ndim=2)
    if data.shape[1] != m:
        raise ApplValueError(f"against has {data.shape[1]} columns, but X has {m} rows")
    scaling = Scaling.of(data)
    sums = np.asarray(sum(map(scaling.sums, _chunks(data, rows))))
    return Verification(subject, len(data), run.alpha, check_claims(claims, scaling, sums, run.alpha))
