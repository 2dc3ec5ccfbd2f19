"""`appl sample`, from file to CSV."""

import csv
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from appl._front.cli import main
from appl.variates import HullGenerator, KernelGenerator, PiecewiseLinearRV

TIMES = [11, 12, 15, 17, 18, 19]
PAIRS = np.array([(11, 11), (12, 11), (13, 13), (21, 25), (23, 21), (27, 22.5)])
ONE = "time\n" + "\n".join(map(str, TIMES))
TWO = "wait,length\n" + "\n".join(f"{x},{y}" for x, y in PAIRS)


@pytest.fixture
def sample(tmp_path, capsys):
    def run(text, *flags):
        path = tmp_path / "data.csv"
        path.write_text(text, encoding="utf-8")
        try:
            code = main(["sample", str(path), "-n", "20", "--seed", "3", *map(str, flags)])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def numbers(result):
    code, out, _ = result
    assert code == 0
    return np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1)


def test_one_column_is_interpolated_at_the_seeds_uniforms(sample):
    result = sample(ONE)
    assert result[1].startswith("time\n")
    assert_allclose(numbers(result), np.quantile(TIMES, np.random.default_rng(3).random(20)))


@pytest.mark.parametrize(
    ("text", "flags", "draw"),
    [
        (ONE, ["--match", "weights"], PiecewiseLinearRV(TIMES, match="weights").rvs),
        (ONE, ["--match", "stretch", "--thin"], PiecewiseLinearRV(TIMES, match="stretch", thin=True).rvs),
        (ONE, ["--kernel"], KernelGenerator(TIMES).sample),
        (TWO, [], HullGenerator(PAIRS).sample),
        (TWO, ["-c", "length"], PiecewiseLinearRV(PAIRS[:, 1]).rvs),
        (TWO, ["-c", "2,1", "--alternate"], HullGenerator(PAIRS[:, ::-1], alternate=True).sample),
        (TWO, ["--match", "stretch"], HullGenerator(PAIRS, match="stretch").sample),
        (TWO, ["--support", "0,0 30,40"], HullGenerator(PAIRS, support=[(0, 0), (30, 40)]).sample),
        (TWO, ["--weights", "length"], PiecewiseLinearRV(*PAIRS.T).rvs),
        (TWO, ["--kernel"], KernelGenerator(PAIRS).sample),
        ("t,died\n4,1\n7,0\n9,1\n15,1", ["--censor", "died"], PiecewiseLinearRV([4, 9, 15], [2, 3, 3]).rvs),
    ],
)
def test_flags_reach_the_generator(sample, text, flags, draw):
    assert_allclose(numbers(sample(text, *flags)), draw(20, 3), rtol=1e-14)


def test_groups_stay_with_their_rows_past_blanks(sample):
    rows = [f"{label},{x},{y}" for label, (x, y) in zip("aaabbb", PAIRS, strict=True)]
    result = sample("\n".join(["kind,x,y", rows[0], "b,,4", ",50,50", *rows[1:]]), "--group", "kind")
    assert_array_equal(numbers(result), HullGenerator(PAIRS, groups=list("aaabbb")).sample(20, 3))
    assert "blank" in result[2]


def test_a_warning_stays_out_of_the_csv(sample):
    result = sample("1\n2\n5\n7\n8\n9", "--match", "stretch")
    assert len(numbers(result)) == 20
    assert "below zero" in result[2]


def test_headings_are_quoted_and_never_formulas(sample):
    out = sample(TWO.replace("wait,length", '=cmd(),"a, b"'))[1]
    assert next(csv.reader(io.StringIO(out))) == ["'=cmd()", "a, b"]


@pytest.mark.parametrize("text", [ONE.replace("time", "$a^$"), TWO.replace("wait", "$a^$")])
def test_output_file_plot_and_json(sample, tmp_path, text):
    printed = sample(text)
    assert sample(text, "-o", tmp_path / "out.csv", "--plot", tmp_path / "p.png")[:2] == (0, "")
    assert (tmp_path / "out.csv").read_text() == printed[1]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert_array_equal(np.squeeze(json.loads(sample(text, "--json")[1])["variates"]), numbers(printed))


def test_the_data_is_never_overwritten(sample, tmp_path):
    code, _, err = sample(ONE, "-o", tmp_path / "data.csv")
    assert (code, (tmp_path / "data.csv").read_text()) == (2, ONE)
    assert "overwrite" in err


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("time\n4", [], "at least 2"),
        ("x,y\n1,2\n3,6\n7,14", [], "straight line"),
        ("a,b,c\n1,5,3\n4,2,9\n2,8,1", [], "--column"),
        ("a,b,c\n1,5,3\n4,2,9\n2,8,1", ["-c", "a,b,c"], "one column, or two"),
        ("t,w\n4,1\n7,-2\n9,1", ["--weights", "w"], "-2 in row 3"),
        (ONE, ["--alternate"], "needs two columns"),
        (TWO, ["--thin"], "needs one column"),
        (TWO, ["--match", "weights"], "needs one column"),
        (TWO, ["--kernel", "--match", "stretch"], "does not go with"),
        (TWO, ["--support", "0,0,1"], "corners"),
        (ONE, ["-n", "2.5"], "whole number"),
        (ONE, ["-n", "1e12"], "at most"),
    ],
)
def test_mistakes(sample, text, flags, message):
    code, out, err = sample(text, *flags)
    assert (code, out) == (2, "")
    assert message in err
