import json
import math

import pytest

from appl._front.cli import main


def test_the_table_and_its_verdict(capsys, tmp_path):
    assert main(["constants", "-n", "2-3,5", "--decimals", "3", "--plot", str(tmp_path / "c.pdf")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[:2] for line in lines[2:5]] == [["2", "1.128"], ["3", "1.693"], ["5", "2.326"]]
    assert "0.46%" in lines[-1]
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("law", ["exponential", "ExponentialRV(2.5)", " Erlang(1/3, 1) ", "WEIBULL(1e3, 1)"])
def test_laws_by_name(capsys, law):
    flags = ["--json", "--exact", "--alpha", "0.01", "--verify", "--seed", "1"]
    assert main(["constants", "-n", "2", "--law", law, *flags]) == 0
    record = json.loads(capsys.readouterr().out)
    (row,) = record["factors"]
    assert (row["D4"], row["exact"]["c4"], row["verified"]) == (pytest.approx(4), "sqrt(2)/2", True)
    assert row["probability_limits"]["upper"] == pytest.approx(math.log(200))
    assert record["false_alarms"]["range"] == pytest.approx(math.exp(-4))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--law", "weibul(1, 2)"], "try weibull"),
        (["--law", "weibull"], "parameters of 'weibull("),
        (["--law", "weibull(1, -2)"], "positive"),
        (["--law", "weibull(1, 1/0)"], "numbers for its parameters"),
        (["--law", "exponential(abs(-1))"], "numbers for its parameters"),
        (["--law", "exponential(2**3)"], "numbers for its parameters"),
        (["--law", "normal(0, 1) + (1)"], "numbers for its parameters"),
        (["-n", "1-5"], "2 or more"),
        (["-n", "9-3"], "2 or more"),
        (["-n", "2-1000"], "at most 200"),
    ],
)
def test_mistakes(capsys, flags, message):
    assert main(["constants", *flags]) == 2
    assert message in capsys.readouterr().err
