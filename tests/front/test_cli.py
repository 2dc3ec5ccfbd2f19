import os
import subprocess
import sys

import pytest

import appl
from appl._front.cli import COMMANDS, main
from appl._front.repl import BANNER


def run(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=120, **options
    )


def test_one_answer(capsys):
    assert main(["-c", "X = ExponentialRV(lam); Mean(RangeStat(X, 3)) / sqrt(Variance(X))"]) == 0
    assert capsys.readouterr().out == "3/2\n"


def test_an_answer_of_thousands_of_digits_prints(capsys):
    limit = sys.get_int_max_str_digits()
    try:
        assert main(["-c", "PDF(MaximumIID(BootstrapRV(range(10)), 5000), 0)"]) == 0
    finally:
        sys.set_int_max_str_digits(limit)
    assert capsys.readouterr().out == "1/1" + "0" * 5000 + "\n"


@pytest.mark.parametrize(
    ("code", "cause"), [("ExponentialRV(-1)", "positive"), ("Mean(", "SyntaxError"), ("Y", "NameError")]
)
def test_a_mistake_shows_no_traceback(capsys, code, cause):
    assert main(["-c", code]) == 2
    shown = capsys.readouterr()
    assert cause in shown.err
    assert "Traceback" not in shown.err
    assert not shown.out


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: appl {command}" in capsys.readouterr().out


def test_version():
    assert run("-m", "appl", "--version").stdout == f"appl {appl.__version__}\n"


def test_the_repl_answers_the_lines_of_its_banner(tmp_path):
    lines = [line.strip() for line in BANNER.splitlines() if line.startswith("    ")]
    typed = "\n".join([*lines, "ExponentialRV(-1)", ""])
    done = run("-m", "appl", input=typed, env={**os.environ, "IPYTHONDIR": str(tmp_path)})
    assert len(lines) == 3
    for expected in ("3/(2*lam)", "discrete PDF", "23323347/12380495"):
        assert expected in done.stdout
    assert "positive" in done.stderr
    assert "Traceback" not in done.stdout + done.stderr


def test_heavy_libraries_load_only_when_used():
    code = "import sys; from appl import *; Mean(RangeStat(ExponentialRV(1), 3)); print(*sys.modules)"
    loaded = set(run("-c", code, check=True).stdout.split())
    assert "sympy" in loaded
    assert not loaded & {"scipy", "matplotlib", "IPython", "dask", "distributed", "openpyxl", "tqdm"}


def test_latex_for_jupyter():
    latex = appl.CDF(appl.TriangularRV(0, 1, 2))._repr_latex_()
    assert r"F(x) = \begin{cases} \frac{x^{2}}{2} & 0 < x < 1 \\" in latex
