import json
import math

import numpy as np
import pytest

from appl._front.cli import main

DATA = np.random.default_rng(1).normal([49, 50, 51], 0.2, (10, 3)).round(2)
DATA[::2] = DATA[::2, ::-1]
DATA[3] += 6
ROWS = [",".join(map(str, row)) for row in DATA]
LONG = [(i + 1, value) for i, row in enumerate(DATA) for value in row]


@pytest.fixture
def chart(tmp_path, capsys):
    def chart(lines, *flags):
        (tmp_path / "data.csv").write_text("\n".join(lines))
        return main(["chart", str(tmp_path / "data.csv"), *flags]), *capsys.readouterr()

    return chart


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        (ROWS, []),
        (["Probe,a,b,c", *(f"{i + 1},{row}" for i, row in enumerate(ROWS))], []),
        (["Sample 1,Sample 2,Sample 3,Range", *(f"{row},1" for row in ROWS)], []),
        (["a,b,c,heat", *(f"{row},900" for row in ROWS)], ["-c", "a,b", "-c", "3"]),
        (["Probe,Wert", *(f"{i},{value}" for i, value in LONG)], []),
        (["weight,Batch No", *(f"{value},{i}" for i, value in LONG)], []),
        (["lot,v", *(f"{'' if j % 3 else i},{value}" for j, (i, value) in enumerate(LONG))], []),
        (["t,v,g", *(f"20,{value},{i}" for i, value in LONG)], ["-c", "v", "--subgroup", "G"]),
        ([str(value) for _, value in LONG], ["--size", "3"]),
    ],
)
def test_every_layout_gives_the_same_chart(chart, lines, flags):
    status, out, _ = chart(lines, "--json", *flags)
    record = json.loads(out)
    assert record["sigma"] == pytest.approx(np.ptp(DATA, axis=1).mean() * math.sqrt(math.pi) / 3)
    assert (status, record["out_of_control"], record["sizes"]) == (0, ["4"], [3] * 10)


def test_verdict_check_and_plot(chart, tmp_path):
    status, out, _ = chart(ROWS, "--type", "s", "--check", "--plot", str(tmp_path / "chart.svg"))
    assert status == 1
    assert "Verdict: Out of control. Outside the limits: 1 of 10 subgroups (4)." in out
    assert "standard deviation" in (tmp_path / "chart.svg").read_text()
    assert chart(ROWS[4:], "--check")[0] == 0


def test_blanks_make_unequal_subgroups_and_are_told(chart):
    _, out, err = chart(["a,b,c", "1,3,", "5,,", "2,4,8"], "--json", "--law", "exponential")
    record = json.loads(out)
    assert (record["sigma"], record["range"]["values"]) == (pytest.approx((2 + 6 / 1.5) / 2), [2, None, 6])
    assert "rows 2, 3" in err


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        (["1.5", "2.5", "3"], [], "--size"),
        (ROWS, ["--size", "3"], "--column"),
        (["a,b,c,heat", *(f"{row},900" for row in ROWS)], [], "'heat'"),
        (["lot,a,b,c", *(f"A,{row}" for row in ROWS)], [], "share a name"),
        (ROWS, ["--type", "s", "--alpha", "0.01"], "--type r"),
        (ROWS, ["--sigma", "0"], "sigma must be positive"),
        (ROWS, ["--subgroup", "lot"], "no column 'lot'"),
    ],
)
def test_mistakes(chart, lines, flags, message):
    status, out, err = chart(lines, *flags)
    assert (status, out) == (2, "")
    assert message in err
