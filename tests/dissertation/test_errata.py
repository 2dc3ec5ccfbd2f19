"""The right values on record, each by a method other than the one that `appl reproduce` uses."""

import numpy as np
import pytest
import sympy as sp
from dissertation import second_methods as second
from scipy import integrate, optimize, stats

from appl import Cov, ExponentialRV, kCov
from appl.dissertation._catalogue import CATALOGUE
from appl.dissertation._computed.univariate import BALL_BEARINGS, SIX_VALUES
from appl.dissertation._values import Count, Estimate, SquaredError, lam, mu

LAWS = {
    "exponential": stats.expon(),
    "normal": stats.norm(),
    "Rayleigh": stats.rayleigh(),
    "uniform": stats.uniform(),
}


def right(table, row, column=""):
    return CATALOGUE[table].page.errata[row, column].right


def best(table, row, column):
    """The right value if the printed one is wrong, else the printed one."""
    page = CATALOGUE[table].page
    return page.errata[row, column].right if (row, column) in page.errata else page.claims[row, column]


def test_each_erratum_corrects_a_printed_cell_and_changes_it():
    for page in (entry.page for entry in CATALOGUE.values()):
        for key, erratum in page.errata.items():
            assert erratum.right.text != page.claims[key].text


def test_moments_of_the_linear_estimate():
    draws = np.interp((np.arange(10**5) + 0.5) / 10**5, np.linspace(0, 1, 6), SIX_VALUES)
    assert float(right("2-examples", "Example 1: mean").value) == pytest.approx(draws.mean())
    assert float(right("2-examples", "Example 1: variance").value) == pytest.approx(draws.var())


def test_weights():
    bearings = second.likelihood_weights(BALL_BEARINGS)
    assert right("2-examples", "Example 4: weight 4").holds(second.likelihood_weights(SIX_VALUES)[3])
    assert all(right("2-examples", f"Example 5: weight {i}").holds(bearings[i - 1]) for i in (2, 22))


@pytest.mark.parametrize("population", second.POPULATIONS)
def test_table_2_1(population):
    for n in (9, 21, 45, 71, 101):
        row, errors = (
            f"n = {n}, {population}",
            second.estimator_errors(population, n, 300, np.random.default_rng(n)),
        )
        for column, step in (("linear", 1), ("selected", 2)):
            assert best("2.1", row, column).admits(Estimate(second.knot_error(n, step), errors[0].std()))
        for column, found in zip(("matched", "kernel"), errors, strict=True):
            assert best("2.1", row, column).admits(Estimate(found.mean(), found.std(), len(found)))


def test_table_3_4():
    errors = second.margin_errors(20, 600, np.random.default_rng(1))[:2, 1]
    for row, error in zip(("n = 20, proposed", "n = 20, alternating"), errors, strict=True):
        found = SquaredError(error, 2 * error**0.5 / np.pi, 4000)  # 1/π is the most that the root's can be
        assert right("3.4", row, "y error").admits(found)
    assert errors[0] < 3.3e-3 / 4


@pytest.mark.parametrize(("table", "rho", "method"), [("3.5", 0.01, "proposed"), ("3.6", 0.99, "KDE")])
def test_tables_3_5_and_3_6(table, rho, method):
    shares = second.coverage(100, 40, rho, 300, np.random.default_rng(1), second.GENERATORS[method])
    keys = [(f"n = 100, N = 40, {method}", column) for column in ("μX", "μY", "σX", "σY", "ρ")]
    counts = [Count(10**4 * share, 1.0, 300) for share in shares]
    assert all(best(table, *key).admits(count) for key, count in zip(keys, counts, strict=True))
    assert not all(
        CATALOGUE[table].page.claims[key].admits(count) for key, count in zip(keys, counts, strict=True)
    )


def test_table_4_1_by_the_density_of_the_least_and_the_greatest():
    nodes, weights = np.polynomial.legendre.leggauss(200)
    for (row, column), erratum in CATALOGUE["4.1"].page.errata.items():
        n, law = int(row.split()[-1]), LAWS[column.split()[1]]
        low, half = law.ppf(1e-14), (law.isf(1e-14) - law.ppf(1e-14)) / 2
        least, spread = low + half * (nodes[:, None] + 1), half * (nodes + 1)
        density = (
            law.pdf(least) * law.pdf(least + spread) * (law.cdf(least + spread) - law.cdf(least)) ** (n - 2)
        )
        masses = n * (n - 1) * half**2 * weights * (weights @ density)
        assert erratum.right.holds(np.sqrt(masses @ spread**2 - (masses @ spread) ** 2) / law.std())


@pytest.mark.parametrize("name", LAWS)
def test_table_4_2_by_simulation(name):
    draws = LAWS[name].rvs((10, 400_000), random_state=np.random.default_rng(1)) / LAWS[name].std()
    for (row, column), erratum in CATALOGUE["4.2"].page.errata.items():
        if column.endswith(name):
            S = draws[: int(row.split()[-1])].std(axis=0, ddof=1)
            c5 = Estimate(S.std(), np.std((S - S.mean()) ** 2) / (2 * S.std()), len(S))
            assert erratum.right.admits(Estimate(S.mean(), S.std(), len(S)) if "c4" in column else c5)


def test_weibull_d2_by_quadrature():
    law = stats.weibull_min(3)
    mean_range = integrate.quad(lambda z: 2 * law.cdf(z) * law.sf(z), 0, 5)[0]
    assert float(right("4-examples", "Example 2: Weibull d2").value) == pytest.approx(mean_range / law.std())


def test_the_percentile_from_the_erlang_mixture():
    def cdf(z):
        return (10 * stats.gamma.cdf(z, 1, scale=0.9) + 9 * stats.gamma.cdf(z, 2, scale=0.9)) / 19

    assert right("6-examples", "§6.4: 80th percentile, k = 0").holds(
        optimize.brentq(lambda z: cdf(z) - 0.8, 0, 9)
    )


@pytest.mark.parametrize("k", [0, 4, 8])
def test_table_6_3_from_the_chain_of_the_number_present(k):
    present = np.arange(1, 121)
    gone = present[:, None] + 1 - present  # departures between two arrivals, each with probability 2/3
    step = np.where(gone >= 0, (2 / 3) ** gone / 3, 0)
    step[:, 0] = (2 / 3) ** present
    law, deviations = step[k - 1] if k else np.eye(120)[0], []
    for _ in range(100):
        deviations.append(np.sqrt(law @ (present * (present + 1)) - (law @ present) ** 2) / 2)
        law = law @ step
    last_outside = np.flatnonzero(np.abs(np.array(deviations) - 1) > 0.01)[-1] + 1
    assert right("6.3", "standard deviation", f"k = {k}").holds(int(last_outside) + 1)


def test_covariances_by_enumerating_the_paths():
    X, Y = ExponentialRV(1), ExponentialRV(2)
    assert right("6.5", "9", "10").holds(Cov(X, Y, 9, 10, method="paths"))
    assert right("6.5", "10", "10").holds(Cov(X, Y, 10, 10, method="paths"))
    assert right("6-cov-initial", "9", "10").holds(kCov(X, Y, 9, 10, 6, 4, method="paths"))
    assert right("6-cov-three", "σ23").holds(Cov(ExponentialRV(lam), ExponentialRV(mu), 2, 3, method="paths"))


def test_the_cases_with_two_initial_customers():
    # Row 1 is a departure and then the arrival, each winning a race. Row 2 is two departures.
    departure, arrival = sp.Rational(2, 3), sp.Rational(1, 3)
    assert right("6-cases", "§6.7: probability of row 1").holds(departure * arrival)
    assert right("6-cases", "§6.7: probability of row 2").holds(departure * departure)


@pytest.mark.parametrize(
    ("n", "formula"),
    [
        (4, 12 * np.arctan(2**0.5) / np.pi**1.5),
        (5, 5 * (1 + 6 * np.arcsin(1 / 3) / np.pi) / (2 * np.pi**0.5)),
    ],
)
def test_normal_d2_has_closed_forms_past_three(n, formula):
    mean_range = integrate.quad(lambda z: 1 - stats.norm.cdf(z) ** n - stats.norm.sf(z) ** n, -9, 9)[0]
    assert mean_range == pytest.approx(formula)


def test_the_kernel_rows_of_table_3_6_are_those_of_a_transposed_factor():
    def transposed(points, size, rng):
        return second.kernel_pairs(points, size, rng, corrected=False, transposed=True)

    shares = second.coverage(100, 10, 0.99, 1500, np.random.default_rng(1), transposed)
    for column, share in zip(("μX", "μY", "σX", "σY", "ρ"), shares, strict=True):
        assert (
            CATALOGUE["3.6"]
            .page.claims["n = 100, N = 10, KDE", column]
            .admits(Count(10**4 * share, 1.0, 1500))
        )


def test_appendix_g_share_of_rising_sojourn_times_in_case_d():
    # Three races of rate λ + μ = 3, and then two services of rate μ = 2.
    a, b, c, d, e = np.random.default_rng(1).exponential(1 / np.array([3, 3, 3, 2, 2]), (10**5, 5)).T
    share = np.mean((a + b < b + c + d) & (b + c + d < d + e))
    assert share == pytest.approx(2 * 3**3 / (2 + 11 * 2 + 20 * 4 + 12 * 8), abs=0.006)
