"""Stored models of draws. The file is never written anew: it holds their tags and arguments to their word."""

import base64
import json
import pickle
import zipfile
from pathlib import Path

import pytest
import sympy as sp
from sympy import Rational as R

from appl import RV, Mean

#: Each mean is worked out by hand. A and B are draws of UniformRV(0, 1), and N is one of PoissonRV(2).
MEANS = {
    "A * A - A * B": R(1, 12),
    "(A < B) & (A <= 0.5) | ~(B > 0.25)": R(19, 32),
    "(N == 0) + (N != 1) + (N >= 1)": 2 - 2 * sp.exp(-2),
    "Where(A > B, A, 0)": R(1, 3),
    "Given(A, A < B) * Marginal(A)": R(1, 6),
    "Sorted([A, B])[1] * A": R(7, 24) + R(1, 12),
    "NormalRV(A, 1) * A": R(1, 3),
    "ConvolutionIID(UniformRV(0, 1), N) * N": 3,
    "ProductIID(UniformRV(0, 1), N)": sp.exp(-1),
    "MinimumIID(UniformRV(0, 1), UniformDiscreteRV(1, 2)) - MaximumIID(UniformRV(0, 1), BernoulliRV(0.5))": R(
        1, 6
    ),
    "JointRV(8 * x * t, (x, 0, t), (t, 0, 1))[0]": R(8, 15),
    "JointRV({(0, 1): 0.25, (2, 5): 0.75})[1]": 4,
    "JointSojourn(ExponentialRV(1), ExponentialRV(2), [1, 2]).draws[1]": R(2, 3),
    "Posterior(BernoulliRV(t), UniformRV(0, 1), [1, 1, 0], t)": R(3, 5),
    "PosteriorPredictive(PoissonRV(t), GammaRV(1, 2), [4], t)": 3,
    "BetaBinomialRV(10, 2, 3)": 4,
}


@pytest.mark.parametrize("name", MEANS)
def test_a_stored_model_keeps_its_mean(name):
    with zipfile.ZipFile(Path(__file__).with_name("models.zip")) as archive:
        stored = json.loads(archive.read("models.json"))[name]
    assert Mean(RV.from_json(stored["json"])) == MEANS[name]
    assert Mean(pickle.loads(base64.b64decode(stored["pickle"]))) == MEANS[name]
