"""Follow "Adding a family" of docs/families.md. A subprocess keeps the new families from other tests."""

import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from scipy import stats

import appl

HERE = Path(__file__)

BARE = """
import sympy as sp

from appl._base.symbols import x
from appl._families.declare import continuous, discrete
from appl._families.domains import Positive, Probability
from appl._families.formulas import HALF_LINE, Formulas
from appl._families.masses import on_integers


@continuous(examples=[(3,)])
def BareFrechetRV(a: Positive):
    return Formulas.smooth(HALF_LINE, cdf=sp.exp(-(x**-a)))


@continuous(examples=[(2,)])
def BareVonMisesRV(k: Positive):
    return Formulas.smooth((-sp.pi, sp.pi), pdf=sp.exp(k * sp.cos(x)) / (2 * sp.pi * sp.besseli(0, k)))


@discrete(examples=[(0.6,)])
def BareLogSeriesRV(p: Probability):
    return on_integers(1, sp.oo, pmf=-(p**x) / (x * sp.log(1 - p)))
"""


def check_kumaraswamy():
    from appl._front.commands._law import parse_law

    K, half = appl.KumaraswamyRV, sp.S.Half
    assert "KumaraswamyRV" in appl.__all__ and pickle.loads(pickle.dumps(K)) is K
    assert str(inspect.signature(K)) == "(a: 'Positive', b: 'Positive') -> 'RV'" and "S(x)" in K.__doc__

    a, b = sp.symbols("a b")
    X, S = K(b=3, a=2), K(a, b)
    stored = appl.RV.from_json(S.to_json()).subs({"a": 2, "b": 3}), appl.RV.from_json(X.to_json())
    for Y in (X, S.subs({a: 2, b: 3}), *stored, pickle.loads(pickle.dumps(X)), parse_law("kumaraswamy(2,3)")):
        # S(x) = (1 - x²)³, whose integral is 1 - 1 + 3/5 - 1/7.
        assert [appl.SF(Y, half), appl.PDF(Y, half)] == [sp.Rational(27, 64), sp.Rational(27, 16)]
        assert [appl.Mean(Y), appl.IDF(Y, sp.Rational(37, 64))] == [sp.Rational(16, 35), half]
        assert repr(Y).startswith("KumaraswamyRV(2, 3)")
    for bad in (
        lambda: K(2, -3),
        lambda: S.subs({b: -3}),
        lambda: appl.RV.from_json(X.to_json().replace("3]", "-3]")),
    ):
        with pytest.raises(appl.ApplError, match="b must be positive"):
            bad()

    # X^a has the beta law of 1 and b.
    Y, peer, power = K(1.23456789, 2.5), stats.beta(1, 2.5), 1.23456789
    assert [float(appl.CDF(Y, 0.3)), Y.cdf(0.3)] == pytest.approx([peer.cdf(0.3**power)] * 2, rel=1e-11)
    assert float(appl.Mean(Y)) == pytest.approx(peer.expect(lambda v: v ** (1 / power)), rel=1e-7)
    assert stats.kstest(Y.rvs(2000, 1) ** power, peer.cdf).pvalue > 1e-4

    least = appl.Minimum(X, K(2, 4))
    assert [Y._node.reduced().label for Y in (least, X**2)] == ["KumaraswamyRV(2, 7)", "KumaraswamyRV(1, 3)"]
    assert appl.SF(appl.Minimum(X, K(1, 4)), half) == sp.Rational(27, 64) / 16


def check_bare():
    for X, peer in [
        (appl.BareFrechetRV(3), stats.invweibull(3)),
        (appl.BareVonMisesRV(2), stats.vonmises_line(2)),
        (appl.BareLogSeriesRV(0.6), stats.logser(0.6)),
    ]:
        got = [X.cdf(2), X.ppf(0.9), float(appl.Variance(X, digits=9))]
        assert got == pytest.approx([peer.cdf(2), peer.ppf(0.9), peer.var()], rel=1e-7)


def run(folder, code, name):
    (folder / f"{name.lower()}.py").write_text(code, encoding="utf-8")
    result = subprocess.run([sys.executable, HERE, folder, name], capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_example_in_the_manual(tmp_path):
    recipe = (HERE.parents[2] / "docs" / "families.md").read_text("utf-8").split("## Adding a family")[1]
    run(tmp_path, re.search(r"```python\n(.*?)```", recipe, re.DOTALL)[1], "Kumaraswamy")


def test_a_cdf_or_a_density_or_masses_alone_are_enough(tmp_path):
    run(tmp_path, BARE, "Bare")


if __name__ == "__main__":
    import appl._families

    folder, name = sys.argv[1:]
    appl._families.__path__.append(folder)  # as if the file lay in the package
    {"Kumaraswamy": check_kumaraswamy, "Bare": check_bare}[name]()
    sys.exit(pytest.main([str(HERE.with_name("test_battery.py")), "-qk", name, "-p", "no:cacheprovider"]))
