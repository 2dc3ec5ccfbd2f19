import json

import numpy as np
import pytest
from scipy import stats

from appl._front.cli import main

POWERS = [2**i for i in range(1, 201)]


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "data.csv").write_text(text, encoding="utf-16")
        status = main(["benford", str(tmp_path / "data.csv"), *flags])
        return status, *capsys.readouterr()

    return run


def test_a_ledger_gives_the_statistic_of_its_digits(run):
    rows = "".join(f'x;"({value:,}.00)"\n' for value in POWERS)
    status, out, err = run(f"Ledger\nname;Amount\n{rows}y;0\nz;\n", "-c", "amount", "--json", "--check")
    record, counts = json.loads(out), np.bincount([int(str(value)[0]) for value in POWERS])[1:]
    expected = stats.chisquare(counts, 200 * np.log10(1 + 1 / np.arange(1, 10)))
    assert (status, record["conforms"], record["zeros"], record["blanks"]) == (0, True, 1, 1)
    assert record["chi_square"]["pvalue"] == pytest.approx(expected.pvalue)
    assert err.startswith("appl: warning: left out above the data: row 1")


def test_digits_are_as_written(run):
    record = json.loads(run("0.99999999999999999999\n2.345e-999\n3.456e999\n", "--json")[1])
    assert record["counts"] == [0, 1, 1, 0, 0, 0, 0, 0, 1]


def test_a_bad_verdict_changes_the_exit_code_only_on_request(run):
    text = "\n".join(map(str, range(500, 700)))
    status, out, _ = run(text)
    assert (status, run(text, "--check")[0]) == (0, 1)
    assert "Verdict: The first digits do not follow" in out
    assert "Digit 6 departs most" in out


def test_the_name_of_a_column_stays_text(run, tmp_path):
    status, out, _ = run("$x^$ \x1b[2J\n1.234\n5.6789\n", "--plot", str(tmp_path / "digits.png"))
    assert status == 0
    assert "\x1b" not in out
    assert (tmp_path / "digits.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("v\n1\nx\n", [], "row 3"),
        ("v\n0\n0\n", [], "only 2 zeros"),
        ("a,b\n1.5,2\n", [], "--column"),
        ("a,b\n1.5,2\n", ["-c", "a,b"], "at most 1"),
        ("v\n1\n", ["--alpha", "5"], "alpha"),
    ],
)
def test_mistakes_get_one_line(run, text, flags, message):
    status, out, err = run(text, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
