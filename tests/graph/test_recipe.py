"""Follow docs/architecture.md: its walk through the code, and its new operation, in a subprocess."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from scipy import stats

import appl

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")


def test_the_walk_names_what_is_there():
    stops = re.findall(r"`([\w.]+)`\s+\(`([\w/]+\.py)`\)", PAGE)
    assert len(stops) > 10
    for name, file in stops:
        source = (Path(appl.__file__).parent / file).read_text("utf-8")
        assert all(re.search(rf"(def|class) {part}\b", source) for part in name.split(".")), name
    assert appl.CDF(appl.UniformRV(0, 1) + appl.ExponentialRV(1), 1) == sp.exp(-1)  # ∫₀¹ (1 - e^(u - 1)) du


def check_random_sign():
    lam = sp.Symbol("lam")
    X = appl.RandomSign(appl.ExponentialRV(lam))
    assert "RandomSign" in appl.__all__ and repr(X).startswith("RandomSign(ExponentialRV(lam)):")
    for Y in (X, appl.RV.from_json(X.to_json()), pickle.loads(pickle.dumps(X))):
        assert appl.Variance(Y) == 2 / lam**2  # Laplace's law
        assert appl.CDF(Y.subs({lam: 2}), -1) == sp.exp(-2) / 2
    assert stats.kstest(X.subs({lam: 1}).rvs(2000, 1), stats.laplace.cdf).pvalue > 1e-4
    assert appl.PDF(appl.RandomSign(appl.BootstrapRV([0, 1, 1])), -1) == sp.Rational(1, 3)
    total = appl.LogNormalRV(0, 1) + appl.WeibullRV(1, 1.5)
    wanted = stats.weibull_min(1.5).expect(lambda v: stats.lognorm(1).cdf(2 - v), ub=2)
    assert float(appl.CDF(appl.RandomSign(total), 2, digits=9)) == pytest.approx((1 + wanted) / 2, rel=1e-7)


def test_a_new_operation_is_one_file(tmp_path):
    code = re.search(r"```python\n(.*?)```", PAGE.split("## Adding an operation")[1], re.DOTALL)[1]
    (tmp_path / "random_sign.py").write_text(code, "utf-8")
    done = subprocess.run([sys.executable, __file__, tmp_path], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    import appl._graph.ops

    appl._graph.ops.__path__.append(sys.argv[1])  # as if the file lay in the package
    check_random_sign()
