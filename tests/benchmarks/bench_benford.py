import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from harness import growth, target

from appl import benford
from appl._front.cli import main


def amounts(n):
    return 10 ** np.random.default_rng(1).uniform(1, 7, n)


@target("Both Benford tests on 10^7 values", seconds=5)
def both_tests():
    return tests_of(10**7)


@target("`appl benford` on a million rows of a ledger", seconds=10, megabytes=500)
def command():
    return ledger_of(10**6)


@growth("Both Benford tests on n values", 10**6)
def tests_of(n):
    data = amounts(n)
    return lambda: (benford.chi_square_test(data), benford.ks_test(data))


@growth("`appl benford` on n rows", 10**5)
def ledger_of(n):
    folder = tempfile.TemporaryDirectory()
    with open(Path(folder.name, "ledger.csv"), "w") as file:
        file.write("date,vendor,amount\n")
        file.writelines(
            f'2024-01-02,Vendor {i % 97},"${amount:,.2f}"\n' for i, amount in enumerate(amounts(n))
        )

    def work():
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(["benford", str(Path(folder.name, "ledger.csv"))]) == 0

    return work


@growth("Exact size of the chi-square test at n", 12)
def exact_size(n):
    return lambda: benford.chi_square_size(n, 0.05)
