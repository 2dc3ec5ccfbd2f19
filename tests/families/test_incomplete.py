"""The incomplete gamma and beta functions on balls, against mpmath's quadrature of the densities."""

import mpmath
import pytest
from flint import arb

from appl._numerics.balls import precision, refine
from appl._numerics.incomplete import lower_beta, lower_gamma, upper_gamma

DEVIATIONS = [-30, -4.5, -1, 0, 0.3, 4, 30]


def smaller_tail(log_density, z, step, end):
    """The integral from z towards an end, on which the density falls within some tens of steps."""
    cuts = sorted({min(k, (end - z) / step) for k in (0, 0.25, 1, 3, 7, 15, 60)})
    top = log_density(z)

    def height(u):
        with mpmath.workdps(mpmath.mp.dps + 320):
            return mpmath.exp(log_density(z + step * u) - top)

    with mpmath.workdps(25):
        area = mpmath.quad(height, cuts, method="gauss-legendre")
    return area * abs(step) * mpmath.exp(top)


def as_ball(value):
    return arb((int(value.man), int(value.exp)))


def agrees(compute, wanted):
    got = refine(compute, 70)
    with precision(100):
        return abs(got / as_ball(wanted) - 1) < 1e-18


@pytest.mark.parametrize("a", [60.5, 400, 2e3, 1e9, 1e40, 1e200])
def test_gamma(a):
    with mpmath.workdps(250):
        s = mpmath.mpf(a)
        whole = mpmath.loggamma(s)
        for k in DEVIATIONS:
            z, upper = s + k * mpmath.sqrt(s), k > 0
            if z > 0:
                step, end = (mpmath.sqrt(s), mpmath.inf) if upper else (-mpmath.sqrt(s), 0)
                wanted = smaller_tail(lambda t: (s - 1) * mpmath.log(t) - t - whole, z, step, end)
                tail = upper_gamma if upper else lower_gamma
                assert agrees(lambda: tail(arb(a), as_ball(z)) / arb(a).gamma(), wanted), k  # noqa: B023


@pytest.mark.parametrize(
    ("a", "b"), [(30, 45.5), (500, 450), (20, 1e157), (1e9, 3e9), (1e30, 1e4), (1e100, 1e200)]
)
def test_beta(a, b):
    with mpmath.workdps(250):
        p, q = mpmath.mpf(a), mpmath.mpf(b)
        whole = mpmath.loggamma(p) + mpmath.loggamma(q) - mpmath.loggamma(p + q)
        deviation = mpmath.sqrt(p * q / (p + q) ** 3)

        def log_density(t):
            return (p - 1) * mpmath.log(t) + (q - 1) * mpmath.log1p(-t) - whole

        for k in DEVIATIONS:
            z, upper = p / (p + q) + k * deviation, k > 0
            if 0 < z < 1:
                wanted = smaller_tail(log_density, z, deviation if upper else -deviation, int(upper))
                shapes, point = ((b, a), 1 - z) if upper else ((a, b), z)
                assert agrees(lambda: lower_beta(*map(arb, shapes), as_ball(point), 1), wanted), k  # noqa: B023


def test_a_wide_ball_encloses_its_points():
    with precision(80):
        wide = lower_beta(arb(300), arb(700), arb(0.3, 0.3), 1)
        assert wide.contains(0) and wide.contains(0.999) and wide.rad() < 0.6
        wide = lower_gamma(arb(1000), arb(1000, 32)) / arb(1000).gamma()
        assert wide.contains(0.16) and wide.contains(0.84) and wide.rad() < 0.4
