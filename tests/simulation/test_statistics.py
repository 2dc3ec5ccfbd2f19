"""The report for named statistics: its false alarms, and what it detects."""

import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from appl.simulation._statistics import Claim, verify_statistics


def ranges(size, rng):
    return abs(rng.normal(size=size) - rng.normal(size=size))


D2, D3 = 2 / math.sqrt(math.pi), math.sqrt(2 - 4 / math.pi)


def test_it_accepts_the_constants_and_rejects_each_when_it_is_half_a_percent_off():
    claims = [Claim.mean("d2", D2), Claim.deviation("d3", D3)]
    claims += [Claim.mean("high", 1.006 * D2), Claim.deviation("low", 0.994 * D3)]
    report = pickle.loads(pickle.dumps(verify_statistics("range", ranges, claims, seed=1)))
    assert [check.passed for check in report.checks] == [True, True, False, False]
    assert report["d3"].interval[0] < D3 < report["d3"].interval[1]
    assert report["high"].z < -4 < 4 < report["low"].z
    assert not report
    assert "FAILED 2 of 4" in repr(report)
    assert report.plot(Figure().subplots()).lines[1].get_xdata().tolist() == [2, 3]


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        (lambda size, rng: 1e9 + rng.normal(size=size), 1e9, 1),
        (lambda size, rng: rng.lognormal(0, 1, size), math.exp(0.5), math.e * (math.e - 1)),
        (lambda size, rng: 1 + rng.pareto(3, size), 1.5, 0.75),
        (lambda size, rng: 1.0 * (rng.random(size) < 0.5), 0.5, 0.25),
        (lambda size, rng: 1.0 * (rng.random(size) < 0.001), 0.001, 0.000999),
        (lambda size, rng: np.full(size, 0.1 + 0.2), 0.3, 0),
    ],
)
def test_false_alarms_stay_within_the_rate(draw, mean, variance):
    claims = [Claim.mean("mean", mean), Claim.deviation("sd", math.sqrt(variance))]
    reports = [verify_statistics("", draw, claims, replications=2000, seed=i, alpha=0.05) for i in range(300)]
    assert sum(any(check.passed is False for check in report.checks) for report in reports) <= 25


def test_a_sample_that_never_varied_is_neither_passed_nor_failed():
    report = verify_statistics(
        "", lambda size, rng: np.zeros(size), [Claim.mean("p", 1e-9)], replications=100
    )
    assert (report.passed, report["p"].passed) == (False, None)
    assert "NOT JUDGED" in repr(report)
