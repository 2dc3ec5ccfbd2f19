"""`appl correlate`, from a file to its verdict."""

import json

import numpy as np
import pytest
from scipy import signal, stats

from appl._front.cli import main


@pytest.fixture
def correlate(tmp_path, capsys):
    def run(text, *flags, encoding="utf-8"):
        path = tmp_path / "data.csv"
        path.write_text(text, encoding=encoding)
        code = main(["correlate", str(path), *map(str, flags)])
        return code, *capsys.readouterr()

    return run


def csv(header, *columns):
    return "\n".join(
        [header, *(",".join(f"{value:.6f}" for value in row) for row in zip(*columns, strict=True))]
    )


NOISE = np.random.default_rng(1).normal(size=(2, 4000)).round(6)
STICKY = signal.lfilter([1], [1, -0.8], NOISE).round(6)


def test_a_correlated_series_gets_all_three_analyses(correlate):
    code, out, _ = correlate(csv("wait", STICKY[0]), "--json", "--warmup", 1000, "--tail", "lower")
    (series,) = json.loads(out)["series"]
    data = STICKY[0, 1000:]
    interval = stats.ttest_1samp(data.reshape(20, -1).mean(axis=1), 0).confidence_interval()
    assert (code, series["autocorrelated"]) == (0, True)
    assert series["autocorrelation"]["correlations"][1] == pytest.approx(0.8, abs=0.03)
    assert series["batch_means"]["interval"] == pytest.approx(list(interval))
    assert series["lre"]["probability"] == [np.mean(data <= z) for z in series["lre"]["points"]]


def test_independent_values_get_a_plain_verdict(correlate):
    assert "Verdict: 'noise' shows no autocorrelation" in correlate(csv("noise", NOISE[0]))[1]


def test_pairs_agree_with_scipy_however_the_file_was_saved(correlate):
    u, v = NOISE[0, :50], (NOISE[0, :50] + NOISE[1, :50]).round(6)
    text = "Study of May\n\n" + csv("Größe,Last", u, v).replace(",", ";").replace(".", ",")
    paired = json.loads(correlate(text, "--json", encoding="utf-16")[1])["paired"]
    fit = stats.linregress(u, v)
    assert [paired["correlation"], paired["pvalue"]] == pytest.approx([fit.rvalue, fit.pvalue])
    assert paired["ordinary_line"]["slope"] == pytest.approx(fit.slope)


def test_the_verdict_on_two_autocorrelated_series_carries_a_caution(correlate):
    assert "cannot be trusted" in correlate(csv("a,b", *STICKY))[1]


def test_what_the_data_do_not_allow_is_left_out_with_its_reason(correlate):
    code, out, _ = correlate(csv("flip", [0, 1] * 100))
    assert code == 0
    assert all(part in out for part in ("most at lag 1", "No batch means", "period", "No LRE: too few"))


def test_a_plot_takes_any_column_name(correlate, tmp_path):
    code, *_ = correlate(csv(r"$\bad{$,b", *STICKY[:, :1000]), "--plot", tmp_path / "plot.svg")
    assert code == 0
    assert "<svg" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("level\n5\n5\n5\n5", [], "'level' is constant"),
        ("level\n5\n6", [], "too few"),
        ("level\n5\n6\n4\n8", ["--max-lag", 9], "--max-lag needs 10"),
        ("level\n5\n6\n4\n8", ["--warmup", 9], "after --warmup"),
        ("level\n5\n6\n4\n8", ["--confidence", 95], "--confidence"),
        ("level\n5\n6\n4\n8", ["--batches", 1], "--batches"),
    ],
)
def test_a_mistake_is_one_line_and_exit_2(correlate, text, flags, message):
    code, out, err = correlate(text, *flags)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
