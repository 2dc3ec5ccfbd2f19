"""A family whose formula hangs on the sign of a parameter."""

import numpy as np
import pytest
from scipy import stats
from sympy.abc import a, b, c

from appl import GEVRV, MLE, MOM


@pytest.mark.parametrize("shape", [-0.3, 0.2])
def test_gev_likelihood_against_scipy(shape):
    data = stats.genextreme(-shape, 10, 2).rvs(60, random_state=1)
    minus_shape, *others = stats.genextreme.fit(data)
    got = MLE(GEVRV(a, b, c), data, [a, b, c], digits=12)
    assert np.array(got, dtype=float) == pytest.approx([*others, -minus_shape], abs=1e-3)


def test_gev_moments_are_those_of_the_data():
    data = stats.genextreme(-0.1, 10, 2).rvs(200, random_state=1)
    location, scale, shape = map(float, MOM(GEVRV(a, b, c), data, [a, b, c]))
    want = data.mean(), data.var(), stats.skew(data)
    assert stats.genextreme(-shape, location, scale).stats("mvs") == pytest.approx(want, rel=1e-8)
