"""LRE against direct counts, the M/M/1 formulas, and its real error over many runs."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from appl._base.errors import ApplError, ApplWarning
from appl.output import LRE, lre_trials

LOAD = 0.7


def reflected(steps):
    walk = np.cumsum(steps)
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def sojourns(n, rng):
    service = rng.exponential(1, n + 1)
    return reflected(service[:-1] - rng.exponential(1 / LOAD, n)) + service[1:]


def occupancies(n, rng):
    """The number that each arrival finds: one more than before, less a geometric number of departures."""
    return reflected(2 - rng.geometric(LOAD / (1 + LOAD), n))


def sticky(n, rng, rho=0.8):
    """Exponential values, each repeated with probability ρ. Crossings of any level are a Markov chain."""
    fresh = rng.random(n) > rho
    return rng.exponential(1 / (1 - LOAD), n + 1)[np.cumsum(fresh)]


@settings(max_examples=12)
@given(st.sampled_from([1000, 40_000, 300_000]), st.sampled_from(["upper", "lower"]), st.integers(0, 9))
def test_counts_are_those_of_the_whole_run_however_it_is_fed(n, tail, digits):
    data = sojourns(n, np.random.default_rng(digits)).round(digits)
    lre = LRE(tail=tail, intervals=8)
    for piece in np.array_split(data, 7):
        if lre.update(piece).n >= 1000:
            lre.result()  # Looking must change nothing.
    result = lre.result()
    assert np.array_equal(result.points, LRE(data, tail=tail, intervals=8).result().points)
    assert (np.diff(result.points) > 0).all()
    for i, z in enumerate(result.points):
        beyond = data > z if tail == "upper" else data <= z
        v, c, ties = beyond.sum(), (beyond[:-1] & ~beyond[1:]).sum(), (data == z).sum()
        assert (result.probability[i], result.mass[i]) == (v / n, ties / n * (ties > 1))
        if min(v, n - v) < 100 or c < 10:
            assert np.isnan(result.relative_error[i])
            continue
        rho = 1 - (c / v) / (1 - v / n)
        assert result.correlation[i] == pytest.approx(rho)
        assert result.markov_error[i] ** 2 == pytest.approx((1 - v / n) / v * (1 + rho) / (1 - rho))


def test_sojourn_times_follow_the_formulas():
    result = LRE(sojourns(3_000_000, np.random.default_rng(1)), min_level=0.01).result()
    z = result.points
    tail = np.exp(-(1 - LOAD) * z)
    rho = 1 - (1 - LOAD) * (1 - np.exp(-(1 + LOAD) * z)) / ((1 + LOAD) * (1 - tail))
    assert result.done
    assert result.probability[:41] == pytest.approx(np.geomspace(0.9, 0.01, 41), rel=0.06)
    assert (abs(result.probability / tail - 1) < 4 * result.relative_error).all()
    assert result.correlation == pytest.approx(rho, abs=0.012)
    assert not result.discrete.any()


def test_the_occupancy_process_gets_one_level_for_each_count():
    result = LRE(occupancies(3_000_000, np.random.default_rng(2)), min_level=0.01).result()
    tail = LOAD ** (result.points + 1)
    # Only an arrival that finds z can be followed by one that finds more, with probability A/(1 + A).
    rho = 1 - (1 - LOAD) / ((1 + LOAD) * (1 - tail))
    assert result.points.tolist() == list(range(len(result.points)))
    assert len(result.points) in (13, 14)
    assert (abs(result.probability / tail - 1) < 4 * result.relative_error).all()
    assert result.mass == pytest.approx((1 - LOAD) * LOAD**result.points, rel=0.05)
    assert result.correlation == pytest.approx(rho, abs=0.012)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_discrete_points_of_a_mixed_law_are_found_between_levels(tail):
    rng = np.random.default_rng(3)
    kind = rng.choice(3, 400_000, p=[0.87, 0.1, 0.03])
    result = LRE(np.choose(kind, [rng.exponential(size=len(kind)), 0.5, 1.0]), tail=tail).result()
    assert result.points[result.discrete].tolist() == [0.5, 1.0]
    assert result.mass[result.discrete] == pytest.approx([0.1, 0.03], rel=0.05)


def real_over_stated(process):
    """The root mean square, over 150 runs, of each error in units of the stated and the paper's error."""
    rng, ratios = np.random.default_rng(4), []
    for _ in range(150):
        result = LRE(process(60_000, rng), min_level=0.05, intervals=3).result()
        errors = result.probability / np.exp(-(1 - LOAD) * result.points) - 1
        ratios.append([errors / result.relative_error, errors / result.markov_error])
    return np.sqrt(np.mean(np.square(ratios), axis=0))


def test_both_errors_are_the_real_one_on_a_markov_chain():
    assert real_over_stated(sticky) == pytest.approx(1, abs=0.17)


def test_the_stated_error_is_the_real_one_on_a_queue_where_the_papers_is_too_small():
    stated, papers = real_over_stated(sojourns)
    assert stated == pytest.approx(1, abs=0.17)
    assert papers[-1] > 1.5


@pytest.mark.parametrize("rho", [0, 0.8])
def test_the_run_stops_at_the_length_of_the_formula(rho):
    rng = np.random.default_rng(5)
    source = (sticky(5000, rng, rho) for _ in itertools.count())
    early = LRE(sticky(20_000, rng, rho), min_level=0.002, error="markov").result()
    result = LRE(min_level=0.005, error="markov").run(source)
    assert result.n == pytest.approx(199 * 400 * (1 + rho) / (1 - rho), rel=0.15)
    assert result.relative_error.max() <= 0.05
    assert not early.done
    assert early.trials_needed == pytest.approx(499 * 400 * (1 + rho) / (1 - rho), rel=0.5)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_bounded_discrete_series_stops_when_fed_one_value_at_a_time(tail):
    result = LRE(tail=tail).run(np.random.default_rng(6).integers(3, size=50_000).tolist())
    assert result.n < 11_000
    assert result.mass == pytest.approx([1 / 3] * 3, abs=0.02)


def test_an_endless_constant_source_is_refused():
    with pytest.raises(ApplError, match="constant"):
        LRE().run(itertools.repeat(np.ones(10_000)))


def test_the_forecast_for_a_bounded_series_is_not_carried_down_to_the_bottom_level():
    assert LRE(np.random.default_rng(6).integers(2, size=5000)).result().trials_needed == 10_000


def test_a_run_that_ends_early_warns():
    rng = np.random.default_rng(7)
    with pytest.warns(ApplWarning, match="source ended"):
        assert "too few" in repr(LRE().run([rng.random(2000)]))
    with pytest.warns(ApplWarning, match="max_trials"):
        assert LRE().run((rng.random(1000) for _ in itertools.count()), max_trials=5000).n == 5000


@pytest.mark.parametrize("drift", [0, 1])
def test_memory_stays_bounded(drift):
    rng, lre = np.random.default_rng(8), LRE(min_level=1e-7, intervals=4)
    for i in range(60):
        lre.update(rng.random(2**16) + drift * i)
    assert len(pickle.dumps(lre)) < 2.5e6
    assert not lre.done


def test_the_plot_steps_down_at_discrete_points():
    ax = LRE(np.tile([0, 0, 1, 2], 500)).result().plot(Figure().subplots())
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [0, 0.5], [1, 0.5], [1, 0.25], [2, 0.25], [2, 0]]


def test_trials_for_independent_values():
    assert lre_trials(0.01, 0.1) == 9900


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LRE([0.1] * 2000).result(), "constant"),
        (lambda: LRE(range(999)).result(), "too few"),
        (lambda: LRE([1, np.nan]), "nan"),
        (lambda: LRE(tail="both"), "tail"),
        (lambda: LRE(min_level=0.95), "min_level"),
        (lambda: LRE(max_error=5), "max_error"),
        (lambda: LRE().run(5), "source"),
        (lambda: lre_trials(0.01, 0.1, 1), "rho"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ApplError, match=message):
        call()
