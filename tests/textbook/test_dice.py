"""Dice, lotteries and wagers, against enumeration and textbook formulas."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    BinomialRV,
    BootstrapRV,
    ConvolutionIID,
    ExpectedValue,
    GeometricRV,
    Maximum,
    MaximumIID,
    Mean,
    Minimum,
    MinimumIID,
    Mixture,
    OrderStat,
    ProductIID,
    RangeStat,
    Transform,
    UniformDiscreteRV,
    Variance,
    x,
)


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def die(sides=6):
    return UniformDiscreteRV(1, sides)


def test_far_tail_of_two_hundred_dice():
    # By symmetry, and by inclusion and exclusion, this counts the sums up to 300.
    count = sum((-1) ** k * math.comb(200, k) * math.comb(300 - 6 * k, 200) for k in range(17))
    assert SF(ConvolutionIID(die(), 200), 1099) == sp.Rational(count, 6**200)


def test_advantage_against_disadvantage_with_a_bonus():
    wins = sum(max(a, b) > min(c, d) + 5 for a, b, c, d in product(range(1, 21), repeat=4))
    assert SF(MaximumIID(die(20), 2) - (MinimumIID(die(20), 2) + 5), 0) == sp.Rational(wins, 20**4)


def test_exploding_dice():
    D = 6 * (GeometricRV(5 / 6) - 1) + die(5)
    masses = np.array([0 if k % 6 == 0 else 6.0 ** -(k // 6 + 1) for k in range(31)])
    assert Mean(D) == sp.Rational(21, 5)
    assert float(CDF(D + D + D, 30)) == near(np.convolve(np.convolve(masses, masses), masses)[:31].sum())


def test_collecting_fifty_coupons():
    T = 1 + sum(GeometricRV(k / 50) for k in range(1, 50))

    def cdf(n):
        return sum((-1) ** j * math.comb(50, j) * Fraction(50 - j, 50) ** n for j in range(51))

    assert Mean(T) == sum(Fraction(50, k) for k in range(1, 51))
    assert IDF(T, 0.95) == next(n for n in range(300, 400) if cdf(n) >= 0.95)


def test_st_petersburg_game():
    prize = 2 ** GeometricRV(0.5)
    assert Mean(prize) == sp.oo
    assert Mean(Minimum(prize, 2**20)) == 21
    assert float(ExpectedValue(prize, sp.log(x))) == near(2 * math.log(2))


def test_rolling_until_all_five_dice_show_six():
    mean = sum((-1) ** (k + 1) * math.comb(5, k) / (1 - Fraction(5, 6) ** k) for k in range(1, 6))
    assert Mean(MaximumIID(GeometricRV(1 / 6), 5)) == mean


def test_chuck_a_luck_for_an_evening():
    gain = Transform(BinomialRV(3, 1 / 6), lambda hits: -1 if hits == 0 else hits)
    masses = np.ones(1)
    for _ in range(100):
        masses = np.convolve(masses, np.array([125, 0, 75, 15, 1]) / 216)
    assert Mean(gain) == sp.Rational(-17, 216)
    assert float(SF(ConvolutionIID(gain, 100), 0)) == near(masses[101:].sum())


def test_ahead_after_ten_thousand_bets_on_a_number():
    bet = RV([[37 / 38, 1 / 38], [-1, 35], ["Discrete", "PDF"]])
    assert float(SF(ConvolutionIID(bet, 10_000), 0)) == near(stats.binom.sf(277, 10_000, 1 / 38))


def test_better_of_two_dice_with_n_sides():
    n = sp.Symbol("n", positive=True, integer=True)
    assert sp.cancel(Mean(Maximum(die(n), die(n))) - (n + 1) * (4 * n - 1) / (6 * n)) == 0


def test_last_digit_of_a_product_of_dice():
    count = sum(math.prod(roll) % 10 == 0 for roll in product(range(1, 7), repeat=5))
    assert PDF(Transform(ProductIID(die(), 5), lambda v: v % 10), 0) == sp.Rational(count, 6**5)


def test_lottery_numbers():
    balls = BootstrapRV(range(1, 50))
    assert Variance(OrderStat(balls, 6, 3, "wo")) == sp.Rational(3 * 4 * 50 * 43, 7**2 * 8)
    assert PDF(RangeStat(balls, 6, "wo"), 40) == sp.Rational(9 * math.comb(39, 4), math.comb(49, 6))


def test_length_of_a_game_of_craps():
    ends = [9 / 36, 10 / 36, 11 / 36]
    rolls = Mixture([12 / 36, 6 / 36, 8 / 36, 10 / 36], [1] + [1 + GeometricRV(p) for p in ends])
    assert Mean(rolls) == sp.Rational(557, 165)
    assert Variance(rolls) == sp.Rational(245672, 27225)
