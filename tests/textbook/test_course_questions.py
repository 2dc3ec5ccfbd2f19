"""Forty course questions, each with a student's first-try code and an answer found independently."""

from itertools import product

import numpy as np
from sympy import Rational as R
from sympy import erf, exp, log, pi, simplify, solve, sqrt, symbols

from appl import (
    CDF,
    IDF,
    MGF,
    PDF,
    RV,
    SF,
    BernoulliRV,
    BetaRV,
    BinomialRV,
    ConvolutionIID,
    Correlation,
    Covariance,
    Draw,
    ExponentialRV,
    GammaRV,
    GeometricRV,
    Given,
    HypergeometricRV,
    JointRV,
    LogNormalRV,
    LomaxRV,
    Maximum,
    Mean,
    Minimum,
    Mixture,
    MultivariateNormalRV,
    NormalRV,
    ParetoRV,
    PoissonRV,
    Posterior,
    Probability,
    Sorted,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    WeibullRV,
    Where,
)

x, y, z, t, rho = symbols("x y z t rho")
a, b, d, p, lam, mu, theta = symbols("a b d p lam mu theta", positive=True)


def same(got, want):
    return simplify(got - want) == 0


def close(got, want):
    return abs(float(got) - float(want)) <= 1e-11 * abs(float(want))


def phi(value):
    return (1 + erf(value / sqrt(2))) / 2


def test_01_density_on_a_rectangle():
    """(X, Y) has density (x + 2y)/4 for 0 < x < 2, 0 < y < 1. Find P(X < Y) and Cov(X, Y)."""
    X, Y = JointRV((x + 2 * y) / 4, (x, 0, 2), (y, 0, 1))
    got = Probability(X < Y), Covariance(X, Y)
    assert got == (R(5, 24), R(2, 3) - R(7, 6) * R(7, 12))


def test_02_conditional_variance_on_a_wedge():
    """Report time Y and settlement time X have density 3exp(-x - 2y), 0 < y < x. Find Var(Y | X = 1)."""
    Y, X = JointRV(3 * exp(-x - 2 * y), (y, 0, x), (x, 0, float("inf")))
    got = Variance(Given(Y, X == 1))
    assert same(got, R(1, 4) - exp(2) / (exp(2) - 1) ** 2)  # an exponential of rate 2 cut to (0, 1)


def test_03_regression_function():
    """(X, Y) has density 15x^2 y for 0 < x < y < 1. Find E[Y | X = x]."""
    X, Y = JointRV(15 * x**2 * y, (x, 0, y), (y, 0, 1))
    got = Mean(Given(Y, X == x))
    assert same(got, 2 * (1 - x**3) / (3 * (1 - x**2)))


def test_04_dart_on_a_disc():
    """A dart lands uniformly on the unit disc. Find its mean distance from the centre, and P(X > 1/2)."""
    Y, X = JointRV(1 / pi, (y, -sqrt(1 - x**2), sqrt(1 - x**2)), (x, -1, 1))
    got = Mean((X**2 + Y**2) ** 0.5), Probability(X > 0.5)
    assert close(got[0], R(2, 3)) and close(got[1], R(1, 3) - sqrt(3) / (4 * pi))  # a circular segment


def test_05_table_conditional_variance():
    """Storms X and floods Y in a year have the table below. Find Var(Y | X >= 1)."""
    X, Y = JointRV({(0, 0): 0.3, (0, 1): 0.1, (1, 0): 0.15, (1, 1): 0.2, (2, 1): 0.15, (2, 2): 0.1})
    got = Variance(Given(Y, X >= 1))
    assert got == R(5, 4) - R(11, 12) ** 2


def test_06_mass_function_by_formula():
    """P(X = i, Y = j) = (i + 2j)/24 for i = 0, 1, 2 and j = 1, 2. Find the correlation."""
    X, Y = JointRV({(i, j): (i + 2 * j) / 24 for i in range(3) for j in (1, 2)})
    got = Correlation(X, Y)
    # E X = 7/6, E Y = 13/8, E XY = 15/8, E X^2 = 2, Var Y = 15/64
    assert same(got, -R(1, 48) / sqrt(R(23, 36) * R(15, 64)))


def test_07_symbolic_deductible():
    """A loss is exponential with mean theta. Find the variance of the payment under a deductible d."""
    X = ExponentialRV(1 / theta)
    got = Variance(Maximum(X - d, 0))
    assert same(got, theta**2 * (2 * exp(-d / theta) - exp(-2 * d / theta)))


def test_08_inflation_coinsurance_and_limit():
    """Losses with S(x) = (1 + x/2000)^-3 rise by 10%. A policy pays 80% of the excess over 300, up to
    a payment of 4000. Find the mean payment per payment."""
    X = Draw(1.1 * LomaxRV(3, 1 / 2000))
    got = Mean(Given(Minimum(0.8 * (X - 300), 4000), X > 300))
    assert got == R(4, 5) * 1250 * (1 - R(2500, 7500) ** 2)  # the excess is Lomax of scale 2500


def test_09_choose_the_deductible():
    """A loss is uniform on (0, 500). Which deductible cuts the mean payment to 36% of the mean loss?"""
    X = UniformRV(0, 500)
    got = solve(Mean(Maximum(X - d, 0)) - R(36, 100) * Mean(X), d)
    assert 200 in got  # (500 - d)^2/1000 = 90


def test_10_lognormal_limit():
    """A claim is lognormal with mu = 6 and sigma = 1.5. Find its mean when it is capped at 2000."""
    got = Mean(Minimum(LogNormalRV(6, 1.5), 2000))
    k = (log(2000) - 6) / R(3, 2)
    assert close(got, exp(R(57, 8)) * phi(k - R(3, 2)) + 2000 * (1 - phi(k)))


def test_11_percentile_of_a_payment():
    """With chance 0.3 a car has a loss, exponential with mean 800. The deductible is 200. Find the 95th
    percentile of the insurer's payment."""
    loss = Mixture([0.7, 0.3], [0, ExponentialRV(1 / 800)])
    got = IDF(Maximum(loss - 200, 0), 0.95)
    assert same(got, 800 * log(6) - 200)


def test_12_rained_out_days():
    """Rained-out days are Poisson with mean 1.5. A policy pays 500 for each but the first. Find the
    standard deviation of the payment."""
    got = sqrt(Variance(500 * Maximum(PoissonRV(1.5) - 1, 0)))
    q = exp(-R(3, 2))  # (N - 1)+ differs from N - 1 only at N = 0
    assert same(got**2, 500**2 * (R(7, 4) - q - (R(1, 2) + q) ** 2))


def test_13_two_screening_tests():
    """A share p of parts is cracked. A scan flags 90% of cracked parts and 5% of sound ones. Two scans,
    independent given the part, both flag it. How likely is it to be cracked?"""
    cracked = Draw(BernoulliRV(p))
    first, second = Draw(BernoulliRV(Where(cracked == 1, 0.9, 0.05)), 2)
    got = Probability(cracked == 1, given=(first == 1) & (second == 1))
    assert same(got, 324 * p / (323 * p + 1))


def test_14_risk_classes():
    """Half, 30% and 20% of drivers have Poisson claims at yearly rates 0.1, 0.3 and 0.8. One had two
    claims last year. How many are expected of her this year?"""
    L = Draw(RV([0.5, 0.3, 0.2], [0.1, 0.3, 0.8], ["Discrete", "PDF"]))
    last, this = Draw(PoissonRV(L), 2)
    got = Mean(Given(this, last == 2))
    classes = [(R(1, 2), R(1, 10)), (R(3, 10), R(3, 10)), (R(1, 5), R(4, 5))]
    top, bottom = (sum(w * r**k * exp(-r) for w, r in classes) for k in (3, 2))
    assert same(got, top / bottom)


def test_15_beta_prior_with_symbols():
    """A cure rate has a beta(a, b) prior. Seven of 12 patients are cured. Find the posterior mean."""
    P = Draw(BetaRV(a, b))
    cured = Draw(BinomialRV(12, P))
    got = Mean(Given(P, cured == 7))
    assert same(got, (a + 7) / (a + b + 12))


def test_16_normal_posterior():
    """A weight has a normal prior, mean 50 and s.d. 4. A scale with normal errors of s.d. 2 reads 53, 55
    and 54. How likely is the weight to exceed 55?"""
    got = SF(Posterior(NormalRV(z, 2), NormalRV(50, 4), [53, 55, 54], z), 55)
    assert close(got, 1 - phi((55 - R(698, 13)) * sqrt(13) / 4))  # precision 13/16


def test_17_unknown_upper_end():
    """Waits are uniform on (0, theta), whose prior is Pareto with minimum 4 and shape 2. After waits of
    3, 7 and 5, find the posterior mean of theta."""
    got = Mean(Posterior(UniformRV(0, theta), ParetoRV(4, 2), [3, 7, 5], theta))
    assert got == R(35, 4)  # Pareto with minimum 7 and shape 5


def test_18_remaining_life_in_a_mixture():
    """A quarter of pumps have exponential lives of mean 2, the rest of mean 6. One has run for 3 years.
    Find its mean remaining life."""
    T = Draw(Mixture([0.25, 0.75], [ExponentialRV(1 / 2), ExponentialRV(1 / 6)]))
    got = Mean(Given(T - 3, T > 3))
    assert same(got, (2 + 18 * exp(1)) / (1 + 3 * exp(1)))


def test_19_uniform_poisson_rate():
    """A Poisson count has a mean that is uniform on (0, 3). Find P(N >= 2) and Var N."""
    N = PoissonRV(UniformRV(0, 3))
    got = Probability(N >= 2), Variance(N)
    assert same(got[0], (1 + 5 * exp(-3)) / 3) and got[1] == R(9, 4)


def test_20_aggregate_stop_loss():
    """Poisson(2) claims are 1, 2 or 5 with chances 0.5, 0.3 and 0.2. A reinsurer pays the total's excess
    over 3. Find its mean payment."""
    S = ConvolutionIID(RV([0.5, 0.3, 0.2], [1, 2, 5], ["Discrete", "PDF"]), PoissonRV(2))
    got = Mean(Maximum(S - 3, 0))
    # E S - 3 + 3 f(0) + 2 f(1) + f(2), where f = exp(-2) times 1, 1, 1.1
    assert close(got, R(6, 5) + R(61, 10) * exp(-2))


def test_21_geometric_number_of_attempts():
    """Each repair attempt takes an exponential time of rate lam and works with chance p. Find the chance
    that the repair takes more than d."""
    got = SF(ConvolutionIID(ExponentialRV(lam), GeometricRV(p)), d)
    assert same(got, exp(-lam * p * d))


def test_22_count_and_total():
    """Poisson(lam) claims are uniform on (0, b). Find the correlation of their number and their total."""
    N = Draw(PoissonRV(lam))
    S = ConvolutionIID(UniformRV(0, b), N)
    got = Correlation(N, S)
    assert same(got, sqrt(3) / 2)  # E X / sqrt(E X^2)


def test_23_highest_bid_given_lowest():
    """Five bids are uniform on (0, 10). The lowest is 2. Find the mean of the highest."""
    bids = Sorted(Draw(UniformRV(0, 10), 5))
    got = Mean(Given(bids[-1], bids[0] == 2))
    assert got == 2 + 8 * R(4, 5)


def test_24_exponential_failure_times():
    """Four lamps have exponential lives of rate lam. Find the covariance of the second and last failure
    times, and the chance that the last comes more than three times as late as the first."""
    T = Sorted(Draw(ExponentialRV(lam), 4))
    got = Covariance(T[1], T[3]), Probability(T[3] > 3 * T[0])
    # independent spacings; 1 - E (1 - exp(-2M))^3 for M of rate 4
    assert same(got[0], R(25, 144) / lam**2) and same(got[1], R(9, 10))


def test_25_sixes_and_evens():
    """A die is rolled 12 times. Find the covariance of the number of sixes and the number of evens."""
    rolls = Draw(UniformDiscreteRV(1, 6), 12)
    got = Covariance(sum(r == 6 for r in rolls), sum(r % 2 == 0 for r in rolls))
    assert got == 12 * (R(1, 6) - R(1, 12))


def test_26_share_of_a_gamma_total():
    """X and Y are independent gammas of rate lam and shapes 2 and 3. Find the density of X/(X + Y) at
    1/4, and its covariance with X + Y."""
    X, Y = Draw(GammaRV(lam, 2)), Draw(GammaRV(lam, 3))
    got = PDF(X / (X + Y), 1 / 4), Covariance(X / (X + Y), X + Y)
    assert same(got[0], R(27, 16)) and same(got[1], 0)  # beta(2, 3), independent of the total


def test_27_accumulated_value():
    """1000 grows for 5 years at a force of interest uniform on (0.02, 0.08). Find the density of the
    final value at 1300, and its median."""
    V = 1000 * np.exp(5 * UniformRV(0.02, 0.08))
    got = PDF(V, 1300), IDF(V, 0.5)
    assert same(got[0], R(1, 390)) and same(got[1], 1000 * exp(R(1, 4)))


def test_28_unreported_accidents():
    """Accidents are Poisson(lam), and each is reported with chance p. Three were reported. Find the
    expected number of accidents, and the covariance of reported and unreported ones."""
    N = Draw(PoissonRV(lam))
    K = Draw(BinomialRV(N, p))
    got = Mean(Given(N, K == 3)), Covariance(K, N - K)
    assert same(got[0], 3 + lam * (1 - p)) and same(got[1], 0)


def test_29_split_customers():
    """Poisson(8) customers come in an hour, and each pays cash with chance 1/4. Find the chance that
    exactly two pay cash and at least two do not."""
    N = Draw(PoissonRV(8))
    cash = Draw(BinomialRV(N, 0.25))
    got = Probability((cash == 2) & (N - cash >= 2))
    assert close(got, 2 * exp(-2) * (1 - 7 * exp(-6)))  # independent Poissons of means 2 and 6


def test_30_two_boats():
    """Two boats reach a berth at independent uniform times in 12 hours, to stay 2 and 3 hours. How
    likely is it that one must wait?"""
    A, B = Draw(UniformRV(0, 12), 2)
    got = Probability(((A < B) & (B < A + 2)) | ((B < A) & (A < B + 3)))
    assert got == 1 - R(100 + 81, 288)


def test_31_two_points_in_a_square():
    """Two points are uniform in the unit square. How likely are they to lie within 1/2 of each other?"""
    X1, Y1, X2, Y2 = Draw(UniformRV(0, 1), 4)
    got = Probability((X1 - X2) ** 2 + (Y1 - Y2) ** 2 < 0.25)
    assert close(got, pi / 4 - R(1, 3) + R(1, 32))  # pi r^2 - 8 r^3/3 + r^4/2


def test_32_second_exam():
    """Two marks are jointly normal with means 60 and 65, s.d.s 10 and 8, and correlation 0.6. Given a
    first mark of 75, how likely is the second to be higher than the first?"""
    X, Y = MultivariateNormalRV([60, 65], [[100, 48], [48, 64]])
    got = Probability(Y > X, given=X == 75)
    assert close(got, 1 - phi(R(7, 16)))  # mean 72.2, s.d. 6.4


def test_33_selection_with_symbolic_correlation():
    """X and Y are standard normals of correlation rho. Find E[Y | X > 0] and E max(X, Y)."""
    X, Y = MultivariateNormalRV([0, 0], [[1, rho], [rho, 1]])
    got = Mean(Given(Y, X > 0)), Mean(Maximum(X, Y))
    assert same(got[0], rho * sqrt(2 / pi)) and same(got[1], sqrt((1 - rho) / pi))


def test_34_mgf_of_a_dependent_sum():
    """(X, Y) has density exp(-y) for 0 < x < y. Find the moment generating function of X + Y."""
    X, Y = JointRV(exp(-y), (x, 0, y), (y, 0, float("inf")))
    got = MGF(X + Y, t)
    assert same(got.subs(t, R(1, 5)), R(25, 12))  # 1/((1 - 2t)(1 - t)), as X + Y = 2 E1 + E2


def test_35_mgf_of_a_normal_product():
    """X and Y are independent standard normals. Find the moment generating function of XY."""
    got = MGF(NormalRV(0, 1) * NormalRV(0, 1))
    assert same(got, 1 / sqrt(1 - t**2))  # E exp(t^2 Y^2/2)


def test_36_two_out_of_three():
    """A machine runs while two of its three motors do. Two fail at rate lam and one at rate mu. Find its
    mean life."""
    motors = [Draw(ExponentialRV(lam)), Draw(ExponentialRV(lam)), Draw(ExponentialRV(mu))]
    got = Mean(Sorted(motors)[1])
    assert same(got, 1 / (2 * lam) + 2 / (lam + mu) - 2 / (2 * lam + mu))


def test_37_wear_against_shock():
    """A belt wears out at hazard rate 2t and is cut by shocks at rate 1. How likely is a shock to end it?"""
    wear, shock = Draw(WeibullRV(1, 2)), Draw(ExponentialRV(1))
    got = Probability(shock < wear)
    assert close(got, exp(R(1, 4)) * sqrt(pi) * (1 - erf(R(1, 2))) / 2)  # the integral of exp(-t - t^2)


def test_38_balls_moved_between_urns():
    """Three balls go from an urn of 4 red and 5 blue to one of 2 red and 3 blue. Two drawn from the
    second are both red. How likely is it that exactly two reds were moved?"""
    moved = Draw(HypergeometricRV(9, 4, 3))
    red = Draw(HypergeometricRV(8, 2 + moved, 2))
    got = Probability(moved == 2, given=red == 2)
    assert got == R(30 * 6, 10 * 1 + 40 * 3 + 30 * 6 + 4 * 10)


def test_39_race_with_dice():
    """Ann rolls until a six and Bo until a five or six. Given that Ann needs fewer rolls, find her mean
    number of rolls. Find also the chance that her number is even."""
    A, B = Draw(GeometricRV(1 / 6)), Draw(GeometricRV(1 / 3))
    got = Mean(Given(A, A < B)), Probability(A % 2 == 0)
    assert got == (R(9, 4), R(5, 11))


def test_40_highest_die_given_the_total():
    """Four dice total 15. How likely is the highest to be at most 5?"""
    dice = Draw(UniformDiscreteRV(1, 6), 4)
    got = CDF(Given(Maximum(*dice), sum(dice) == 15), 5)
    rolls = [r for r in product(range(1, 7), repeat=4) if sum(r) == 15]
    assert got == R(sum(max(r) <= 5 for r in rolls), len(rolls))
