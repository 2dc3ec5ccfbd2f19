"""How a customer's moments change with n, and when they settle at the steady state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import NDArray

from appl._base.axes import axes_or_new
from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import as_floats, choice, integer, real, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl._extension import (
    RV,
    Kurtosis,
    Mean,
    Node,
    Numbers,
    Skewness,
    Variance,
    allowance,
    as_answer,
    assuming,
    ball,
    earned_balls,
    known_sign,
    mean_or_central,
    precision,
    wrap,
)
from appl.queueing._arithmetic import over_root
from appl.queueing._chain import Chain, exact_work
from appl.queueing._lindley import Lindley
from appl.queueing._markovian import (
    delay_moments,
    guard_bits,
    law_work_limit,
    sojourn_moments,
)
from appl.queueing._model import checked_customer, checked_laws, checked_servers, markovian_rates, time_facts
from appl.queueing._phase_moments import central_moments, rounded_central_moments
from appl.queueing._phase_queue import PhaseQueue
from appl.queueing._rates import Rates
from appl.queueing._series import MOST_ARRIVALS, SERIES_WORK, delay_moment_curves
from appl.queueing._steady import (
    is_stable,
    offered_load,
    require_stable,
    steady_delay_moments,
    steady_state_delay,
    steady_state_sojourn,
)
from appl.queueing._times import GeneralTime

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Each measure, and the highest moment that it needs.
_ORDERS = {"mean": 1, "variance": 2, "standard_deviation": 2, "skewness": 3, "kurtosis": 4}
_TIMES = ("sojourn", "delay")


@stored("queueing.MomentCurves")
@dataclass(frozen=True, eq=False, repr=False)
class MomentCurves:
    """Arrays with one value for each arrival. `steady_state` maps the same names to their limits.

    It is None unless the queue is stable and `steady_state_sojourn` takes it.
    """

    customers: NDArray[np.int64]
    mean: NDArray[Any]
    variance: NDArray[Any]
    standard_deviation: NDArray[Any]
    skewness: NDArray[Any]
    kurtosis: NDArray[Any]
    steady_state: dict[str, Any] | None
    of: str
    k: int

    def __repr__(self) -> str:
        def row(label: object, values: Iterable[Any]) -> list[str]:
            return [str(label), *(f"{float(v):.6g}" if sp.S(v).is_number else shown(v) for v in values)]

        n = len(self.customers)
        listed = range(n) if n <= 12 else [0, 1, 2, 3, 4, n - 3, n - 2, n - 1]
        rows = [row(i + 1, (getattr(self, name)[i] for name in _ORDERS)) for i in listed]
        rows[5:5] = [["..."]] * (n > 12)
        rows += [row("steady", self.steady_state.values())] if self.steady_state else []
        # Row by row, so that one long formula does not widen every line.
        widths = [8, *(len(name) + 6 for name in _ORDERS)]
        lines = (text_table([cells], left=0, widths=widths) for cells in [["n", *_ORDERS], *rows])
        return "\n".join([f"Moments of the {self.of} time of arrival n, with k = {self.k}", *lines])

    def plot(self, ax: Axes | None = None, *, measure: str = "mean") -> Axes:
        """Draw one measure against n. Curves for several k can share `ax`."""
        from matplotlib.ticker import MaxNLocator

        measure = _measure_name(measure)
        values, ax = as_floats(getattr(self, measure), "a curve to plot"), axes_or_new(ax)
        ax.plot(self.customers, values, marker="." if len(values) <= 50 else None, label=f"k = {self.k}")
        if self.steady_state is not None and math.isfinite(level := float(self.steady_state[measure])):
            gid = f"steady {level}"  # curves for several k on one set of axes share one steady state
            if not any(line.get_gid() == gid for line in ax.lines):
                ax.axhline(level, color="0.4", linestyle="--", linewidth=1, label="steady state", gid=gid)
        ax.set(xlabel="customer n", ylabel=f"{measure.replace('_', ' ')} of the {self.of} time")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        lines = sorted(ax.lines, key=lambda line: line.get_label() == "steady state")
        ax.legend(handles=[line for line in lines if not str(line.get_label()).startswith("_")])
        return ax


def _measure_name(measure: object) -> str:
    return choice(measure.replace(" ", "_") if isinstance(measure, str) else measure, "measure", _ORDERS)


def _central_moments(delay: Sequence[Any], of: str) -> list[Any]:
    """The mean and the central moments from the delay's raw moments."""
    raw = sojourn_moments(delay) if of == "sojourn" else delay
    return [mean_or_central(raw, order) for order in range(1, len(raw))]


def _measure(name: str, central: Any) -> Any:
    """A measure from balls, or from arrays of balls or floats."""
    order = _ORDERS[name]
    if order <= 2:
        return central[1] ** 0.5 if name == "standard_deviation" else central[order - 1]
    return central[order - 1] / central[1] ** (order / 2)


def _float_measures(rates: Rates, delay: Any, of: str) -> dict[str, Any]:
    """Every measure, given a function that computes arrays of the delay's raw moments."""
    balls = earned_balls(lambda: np.ravel(_central_moments(delay(), of)), 56)
    with precision(64):
        units = np.array([[ball(rates.unit(order))] for order in range(1, 5)])
        return _rounded_measures(np.reshape(np.array(balls), (4, -1)) * units)


def _rounded_measures(central: Any) -> dict[str, Any]:
    """From a row of balls for each order. Only the results need to be in the range of floats."""
    with precision(64):
        return {name: _measure(name, central).astype(float) for name in _ORDERS}


def _exact_measures(rates: Rates, delay: Sequence[Any], of: str) -> list[sp.Expr]:
    """Every measure, given the delay's exact raw moments."""
    exact, (mean, m2, m3, m4) = rates.exact, _central_moments(delay, of)
    if not m2:
        return [sp.S.Zero] * 3 + [sp.nan] * 2
    return [
        exact.express(mean, rates.unit(1)),
        exact.express(m2, rates.unit(2)),
        exact.over_root(m2, m2, rates.unit(1)),
        exact.over_root(m3 / m2, m2),
        exact.express(m4 / m2**2),
    ]


def _columns(rows: list[list[sp.Expr]], kind: type) -> dict[str, Any]:
    return dict(zip(_ORDERS, np.array(rows, dtype=object).astype(kind).T, strict=True))


def _exact_curves(rates: Rates, n: int, k: int, s: int, of: str, stable: bool) -> tuple[Any, Any]:
    exact = rates.exact
    if exact_work(exact, n, k, s) > law_work_limit(rates):
        raise LimitError(
            f"n = {shown(n)} is past the limit for exact curves, which with one server is about 1,500 for "
            "short fractions and 50 for symbols; use numeric rates and leave exact=False"
        )
    rows = [
        _exact_measures(rates, delay_moments(exact, weights, s, 4), of)
        for weights in Chain(exact, n, k, s).each()
    ]
    steady = _exact_measures(rates, steady_delay_moments(exact, s, 4), of) if stable else None
    return _columns(rows, object), steady and dict(zip(_ORDERS, steady, strict=True))


def _float_curves(rates: Rates, n: int, k: int, s: int, of: str, stable: bool) -> tuple[Any, Any]:
    def transient() -> Any:
        with precision(ctx.prec + guard_bits(n + k, 4)):
            return delay_moment_curves(rates.balls.a, n, k, s, 4)

    steady = _float_measures(rates, lambda: steady_delay_moments(rates.balls, s, 4), of) if stable else None
    limits = steady and {name: float(value) for name, (value,) in steady.items()}
    return _float_measures(rates, transient, of), limits


def _measures_of(T: RV, exact: bool) -> list[sp.Expr]:
    mean, variance, *shape = (
        f(T, digits=None if exact else 13) for f in (Mean, Variance, Skewness, Kurtosis)
    )
    return [
        mean,
        variance,
        over_root(variance, variance) if variance.is_Rational and variance else sp.sqrt(variance),
        *shape,
    ]


def _lindley_curves(arrivals: Node, service: Node, n: int, k: int, of: str, exact: bool) -> dict[str, Any]:
    recursion = Lindley(arrivals, service, n, k)
    times = (GeneralTime(recursion, arrival, served=of == "sojourn") for arrival in range(n, 0, -1))
    rows = [_measures_of(wrap(time), exact) for time in times]  # the last is the one that may be past a limit
    return _columns(rows[::-1], object if exact else float)


def _phase_curves(queue: PhaseQueue, n: int, k: int, of: str, exact: bool) -> dict[str, Any]:
    if not exact:
        return _rounded_measures(rounded_central_moments(queue, n, k, served=of == "sojourn"))
    try:
        with assuming(time_facts(queue.arrivals, queue.service)), allowance():
            rows = []
            for mean, m2, m3, m4 in central_moments(queue, n, k, Numbers.EXACT, served=of == "sojourn"):
                if not m2:
                    rows.append([sp.S.Zero] * 3 + [sp.nan] * 2)
                    continue
                mean, variance, skew, kurtosis = map(as_answer, (mean, m2, m3 / m2, m4 / m2**2))
                rows.append(
                    [mean, variance, over_root(variance, variance), over_root(skew, variance), kurtosis]
                )
    except NoClosedForm:
        raise LimitError(
            f"the exact curves of this queue up to n = {n} have no closed form, or are too large; "
            "use numeric parameters and leave exact=False"
        ) from None
    return _columns(rows, object)


def _steady_measures(arrivals: Node, service: Node, s: int, of: str, exact: bool) -> dict[str, Any] | None:
    with suppress(ApplValueError), assuming(time_facts(arrivals, service)):
        if is_stable(offered_load(arrivals, service) / s):
            T = (steady_state_sojourn if of == "sojourn" else steady_state_delay)(arrivals, service, s)
            return dict(zip(_ORDERS, (v if exact else float(v) for v in _measures_of(T, exact)), strict=True))
    return None


def moment_curves(
    X: object, Y: object, n: int, k: int = 0, s: int = 1, *, of: str = "sojourn", exact: bool = False
) -> MomentCurves:
    """The first four moments of `Queue` for arrivals 1 to n, in one pass; of `Delay` with `of="delay"`.

    The values are floats, or SymPy expressions with `exact=True` or symbolic parameters.

    >>> from appl import *
    >>> moment_curves(ExponentialRV(1), ExponentialRV(2), 3, exact=True).mean.tolist()
    [1/2, 2/3, 41/54]
    """
    (n, k, s), of = checked_customer(n, k, s), choice(of, "of", _TIMES)
    arrivals, service, rates = checked_laws(X, Y)
    exact = bool(exact or arrivals.symbols or service.symbols)
    if rates is None:
        if queue := PhaseQueue.chosen(arrivals, service, s, n, k):
            curves = _phase_curves(queue, n, k, of, exact)
        else:
            curves = _lindley_curves(arrivals, service, n, k, of, exact)
        steady = _steady_measures(arrivals, service, s, of, exact)
    else:
        with assuming(arrivals.facts | service.facts):
            stable = known_sign(s - rates.load) == 1
        curves, steady = (_exact_curves if exact else _float_curves)(rates, n, k, s, of, stable)
    return MomentCurves(np.arange(1, n + 1), **curves, steady_state=steady, of=of, k=k)


def settling_customer(
    X: object,
    Y: object,
    k: int = 0,
    s: int = 1,
    *,
    measure: str = "mean",
    tolerance: float = 0.01,
    of: str = "sojourn",
) -> int:
    """The first arrival from which a measure stays within a relative tolerance of its steady state.

    The measure is "mean", "variance", "standard_deviation", "skewness" or "kurtosis", in a stable
    M/M/s queue. That no later customer leaves the band is proved, not assumed.

    >>> from appl import *
    >>> [settling_customer(ExponentialRV(1), ExponentialRV(2), k) for k in (0, 4, 8)]
    [19, 21, 36]
    """
    k, s = integer(k, "k", 0), checked_servers(s)
    measure, of = _measure_name(measure), choice(of, "of", _TIMES)
    rates, band = markovian_rates(X, Y, "a steady state"), real(tolerance, "tolerance")
    rates.require_numbers("settling_customer")
    require_stable(rates.load / s)
    if not 0 < band < 1:
        raise ApplValueError(f"tolerance must be between 0 and 1, got {shown(tolerance)}")
    most, spare = min(MOST_ARRIVALS, SERIES_WORK // s), float(1 - rates.load / s)
    # The initial work drains at the rate 1/ρ − 1 per arrival, and the rest decays as (4ρ/(1 + ρ)²)^n.
    horizon = 32 + 2 * s + k * (1 / spare - 1) - math.log(band) * ((2 - spare) / spare) ** 2
    while horizon <= 2 * most:
        n = min(math.ceil(horizon), most)
        with precision(80 - 2 * math.frexp(band)[1] + guard_bits(n + k, 4)):
            settled = _settled_by(rates, n, k, s, measure, band, of)
        if settled:
            return settled
        horizon = math.inf if n == most else 2 * n
    raise LimitError(
        f"the queue cannot be shown to settle within the limit of {most:,} arrivals; use a wider tolerance"
    )


def _settled_by(rates: Rates, n: int, k: int, s: int, measure: str, band: float, of: str) -> int | None:
    """The settling customer, if all the customers after n are sure to be inside the band.

    The chain is monotone. For an increasing f and any m ≥ n, E_k f(m) is at least E_0 f(n), and at
    most the steady value plus E_k f(n) − E_0 f(n). That boxes in the delay's raw moments.
    """
    load, order = rates.balls.a, _ORDERS[measure]
    curves, steady = delay_moment_curves(load, n, k, s, order), steady_delay_moments(rates.balls, s, order)
    empty = delay_moment_curves(load, n, 0, s, order) if k else curves
    box = [e[-1].union(limit + c[-1] - e[-1]) for c, e, limit in zip(curves, empty, steady, strict=True)]
    target = _measure(measure, _central_moments(steady, of))

    def inside(value: arb) -> bool:
        return bool(abs(value / target - 1) <= band)

    if not inside(_measure(measure, _central_moments(box, of))):
        return None
    values = _measure(measure, _central_moments(curves, of))
    return next((i + 2 for i in reversed(range(n)) if not inside(values[i])), 1)
