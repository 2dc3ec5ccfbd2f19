"""Round trips through JSON, the format as the manual gives it, and damaged or hostile documents."""

import json
import random
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from laws.numeric.test_random_expressions import NAMES, grow
from storage.release_cases import CASES, ask_numbers
from storage.test_release_pickles import assert_known, assert_same

import appl as A
from appl import RV, ApplError, LimitError, x

lam = sp.Symbol("lam")
SAMPLES = [
    A.OrderStat(A.UniformRV(0, 1), 5, 2) + A.Mixture([0.25, 0.75], [0, A.ExponentialRV(lam)]),
    A.Truncate(A.Transform(A.NormalRV(0, 2), sp.exp(x) + x), 1, A.oo) ** 2,
    RV([x, 2 - x], [0, 1, 2], ["Continuous", "PDF"]) * A.RangeStat(A.BootstrapRV([1, 2.5, 4]), 2, "wo"),
    A.Queue(A.ExponentialRV(1), A.ExponentialRV(2), 3, 1, 2),
    A.JointSojourn(A.ExponentialRV(1), A.ExponentialRV(2), [1, 2]).combine([1, -1]),
    A.PiecewiseLinearRV([11, 12.5, 14, 18], match="stretch"),
    RV([sp.Rational(1, 2) ** x], [1, A.oo], ["Discrete", "PDF"]),
]


def document(*nodes, **more):
    return json.dumps({"format": "appl-rv", "version": 1, "form": "PDF", "nodes": list(nodes), **more})


def node(tag, *args):
    return {"tag": tag, "args": list(args)}


def call(name, *args):
    return {"call": name, "args": list(args)}


def again(X):
    text = X.to_json()
    Y = RV.from_json(text.encode())
    assert Y.to_json() == text
    return Y


@pytest.mark.parametrize(
    "group",
    ["family", "list", "form", "algebra", "symbolic", "graph", "queueing", "variates", "benford"],
)
def test_every_kind_of_rv_comes_back(group):
    built = [(case, case.build()) for name, case in CASES.items() if name.startswith(f"{group}/")]
    variables = [(case, X) for case, X in built if isinstance(X, RV)]
    assert variables
    for case, X in variables:
        ask = ask_numbers if "Fraction(" in X._node.label else case.ask  # a Fraction comes back as 1/3
        assert_same(ask(Y := again(X)), ask(X))
        if case.known:
            assert_known(case.known[0](Y), case.known[1])


def test_documents_of_version_1_keep_their_meaning():
    """The file is never written anew: it holds the tags and the order of their arguments to their word."""
    with zipfile.ZipFile(Path(__file__).with_name("json-version-1.zip")) as archive:
        documents = json.loads(archive.read("documents.json"))
    assert len(documents) > 150
    for name, tree in documents.items():
        X, case = RV.from_json(json.dumps(tree)), CASES[name]
        assert repr(X).partition("\n")[2] == repr(case.build()).partition("\n")[2], name
        if case.known:
            assert_known(case.known[0](X), case.known[1])


@settings(max_examples=60)
@given(st.integers(0, 10**9))
def test_a_random_expression_comes_back_with_its_variates(seed):
    try:
        X = eval(grow(random.Random(seed), 2), dict(NAMES))  # the text is made of the test's own constants
        wanted = X.rvs(5, seed)
    except ApplError as error:
        assert "probability 0" in str(error)
        return
    assert np.array_equal(again(X).rvs(5, seed), wanted)


def test_a_document_written_by_hand_from_the_manual():
    rate = call("Mul", {"number": "3/2"}, {"symbol": "mu", "assume": {"positive": True}})
    text = document(node("ExponentialRV", rate), node("Maximum", [{"node": 0}, 2]), form="CDF")
    X, mu = RV.from_json("\ufeff" + text), sp.Symbol("mu", positive=True)
    assert A.Mean(X) == 1 / mu  # (1 + 1/2) over the rate
    assert X.to_list()[2] == ["Continuous", "CDF"]
    assert A.Mean(RV.from_json(document(node("HypoExponentialRV", [1, 2])))) == sp.Rational(3, 2)


@pytest.mark.parametrize(
    "value",
    [
        sp.Rational(7**6000, 11**5000),
        sp.Integer(2**53 + 1),
        sp.pi + sp.EulerGamma * sp.sqrt(2),
        sp.Dummy("d", positive=True) + sp.Symbol('"\n__import__("os")', integer=True),
        sp.Piecewise((lam, (lam > 0) & (lam < 1)), (sp.Max(lam, 2), True)),
        sp.hyper([1, 2], [3], sp.S.Half) + sp.besselj(0, 10**6) + sp.Integral(sp.exp(lam**3), (lam, 0, 1)),
        A.Mean(A.WeibullRV(1, 1.23456789)),
        A.CDF(A.BetaRV(2.5, 3.5), 0.25),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_parameter_comes_back_equal(value):
    assert again(A.NormalRV(value, 1))._node.args[0] == value


def test_data_keep_their_meaning_whatever_their_type():
    for data in (np.array([0.1, 0.3, 0.7], dtype=np.float32), [sp.Rational(1, 10), 0.3, 0.7]):
        assert A.Mean(again(A.PiecewiseLinearRV(data))) == sp.Rational(7, 20)


def test_a_callable_is_stored_as_the_formula_that_it_computes():
    assert A.Mean(again(A.Transform(A.UniformRV(0, 1), lambda v: v**2 if v < 0.5 else 1))) == sp.Rational(
        13, 24
    )


def test_shared_and_deep_graphs_stay_small():
    X = A.UniformRV(0, 1)
    for _ in range(sys.getrecursionlimit()):
        X = A.Mixture([0.5, 0.5], [X, X])
    assert len(json.loads(again(X).to_json())["nodes"]) == sys.getrecursionlimit() + 1


class double(sp.Function):
    pass


@pytest.mark.parametrize(
    ("value", "words"),
    [(double(lam), "Python callable"), (lam ** (10**7), "exponent"), (sp.Integer(10) ** 100_000, "digits")],
    ids=["callable", "exponent", "digits"],
)
def test_what_could_not_be_read_is_not_written(value, words):
    with pytest.raises(ApplError, match=words):
        A.NormalRV(value, 1).to_json()


def nested(depth):
    return call("sin", nested(depth - 1)) if depth else 1


U, X0, PI = node("UniformRV", 0, 1), {"symbol": "x"}, {"constant": "pi"}
BAD = {
    "no JSON": ("UniformRV(0, 1)", "JSON format"),
    "not ours": ('{"hello": 1}', "format"),
    "a list": ("[1]", "format"),
    "no text": ({"format": "appl-rv"}, "JSON text itself"),
    "newer": (document(U, version=2), "version 2.*newer"),
    "version true": (document(U, version=True), "version"),
    "no nodes": (document(), "not empty"),
    "another key": (document(U, extra=1), "keys"),
    "a key twice": (document(U).replace('"form"', '"form": "SF", "form"'), "twice"),
    "form": (document(U, form="MGF"), "form"),
    "tag": (document(node("os.system", "true")), "unknown tag 'os.system'"),
    "a pickle's tag": (document(node("node", "UniformRV", 0, 1)), "unknown tag"),
    "function": (document(node("Constant", call("sympify", 1))), "unknown function"),
    "text for a number": (document(node("Constant", "__import__('os')")), "real number"),
    "text in a call": (document(node("Constant", call("exp", "__import__('os')"))), "not a number"),
    "later node": (document(node("abs", {"node": 0})), "earlier node"),
    "too few": (document(node("UniformRV", 0)), "does not take"),
    "no node": (document(node("abs", "X")), "must be an RV"),
    "domain": (document(node("ExponentialRV", -1)), "node 0.*positive"),
    "no law": (document(node("RV", [X0], [0, 1], ["Continuous", "PDF"], False)), "integrate to 1"),
    "NaN": (document(node("Constant", float("nan"))), "nan"),
    "decimal exponent": (document(node("Constant", {"number": "1e999999999"})), "exponent"),
    "assumptions": (
        document(node("Constant", {"symbol": "a", "assume": {"zero": True, "positive": True}})),
        "contradictory",
    ),
    "label": (document(U, node("labelled", {"node": 0}, 3, None)), "must be text"),
    "unused node": (document(U, node("NormalRV", 0, 1)), "node 0 is not used"),
}
LARGE = {
    "size": (" " * 50_000_001, "size"),
    "nodes": (document(*[U] * 100_001), "size"),
    "brackets": ("[" * 100_000, "depth"),
    "formula depth": (document(node("Constant", nested(101))), "depth"),
    "digits": (document(node("Constant", {"number": "9" * 100_001})), "digits"),
    "power": (document(node("Constant", call("Pow", 10, 10**12))), "exponent"),
    "tower": (document(node("Constant", call("Pow", call("Pow", 10, 10**4), 10**5))), "exponent"),
    "power of x": (document(U, node("Transform", {"node": 0}, call("Pow", X0, 10**9))), "exponent"),
    "hidden power": (
        document(node("Constant", call("exp", call("Mul", 10**12, call("log", 3))))),
        "exponent",
    ),
    "power of a power": (
        document(node("Constant", call("Pow", call("Pow", 3, call("Mul", 10**12, PI)), call("Pow", PI, -1)))),
        "exponent",
    ),
    "huge constant": (document(node("Constant", call("floor", call("exp", 10**12)))), "digits"),
    "tower of exp": (document(node("Constant", call("floor", call("exp", call("exp", 100))))), "digits"),
    "float": (document(node("NormalRV", 0.5, 1)).replace("0.5", "1e-999"), "exponent"),
    "factorial": (document(node("Constant", call("factorial", 10**12))), "factorial"),
    "polynomial": (document(node("Constant", call("legendre", 10**6, {"symbol": "a"}))), "legendre"),
    "chain": (
        document(U, *(node("Affine", {"node": i}, {"number": "9" * 4000}, 0) for i in range(500))),
        "digits",
    ),
}


@pytest.mark.parametrize("name", [*BAD, *LARGE])
def test_a_bad_document_is_refused_with_the_cause(name):
    text, words = (BAD | LARGE)[name]
    with pytest.raises(LimitError if name in LARGE else ApplError, match=words):
        RV.from_json(text)


def places(tree):
    """Each container of a JSON tree with each of its keys."""
    for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield tree, key
        yield from places(tree[key])


JUNK = [None, True, -1, 0, 3, 0.5, 1e400, "", "wo", "Queue", "Pow", "RV", [], [[]], {}, {"node": 0}, X0]


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), st.integers(0, 10**9))
def test_a_damaged_document_gives_an_rv_or_an_error_of_ours(X, seed):
    rng, tree = random.Random(seed), json.loads(X.to_json())
    spots = list(places(tree))
    holder, key = rng.choice(spots)
    if (kind := rng.randrange(4)) == 0:
        del holder[key]
    elif kind < 3:
        other, place = rng.choice(spots)
        holder[key] = json.loads(json.dumps(rng.choice(JUNK) if kind == 1 else other[place]))
    text = json.dumps(tree)
    if kind == 3:
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", *'0-"[]{},x']) + text[at + rng.choice([1, 1, 1, len(text)]) :]
    try:
        Y = RV.from_json(text)
    except ApplError:
        return
    assert again(Y)._node.label == Y._node.label
    with suppress(ApplError):
        assert Y.rvs(2, 0).shape == (2,)
