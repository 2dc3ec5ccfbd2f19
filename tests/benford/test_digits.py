import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from appl import ApplError
from appl.benford import first_digits


def printed_digit(value):
    return int(next(c for c in str(value) if c in "123456789"))


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_every_boundary_and_its_neighbours(dtype):
    with np.errstate(over="ignore"):
        edges = np.array([float(f"{d}e{k}") for k in range(-324, 309) for d in range(1, 10)]).astype(dtype)
    values = np.concatenate([edges, np.nextafter(edges, dtype(0)), -np.nextafter(edges, dtype(np.inf))])
    values = values[np.isfinite(values) & (values != 0)]
    expected = [printed_digit(np.format_float_scientific(value)) for value in values]
    assert first_digits(values).tolist() == first_digits(list(values)).tolist() == expected
    copies = 2**15 // len(values) + 1
    long = first_digits(np.append(np.tile(values, copies), dtype([0, np.nan, -np.nan])))
    assert (long.tolist(), long.zeros, long.blanks) == (expected * copies, 1, 2)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.decimals(-9, 9)))
def test_the_digit_is_the_one_printed(values):
    assert first_digits(values).tolist() == [printed_digit(value) for value in values if value]


def test_numbers_that_no_float_holds():
    values = [10**30 - 1, Decimal("0." + "9" * 30), Decimal("-3e-5000"), Fraction(2 * 10**40 - 1, 10**40)]
    assert first_digits(values).tolist() == [9, 9, 3, 1]
    more = [7 * 10**5000, sp.Rational(1, 3), sp.exp(1000), "4e999", np.float32(0.7), sp.Float(0.3)]
    assert first_digits(values + more).tolist() == [9, 9, 3, 1, 7, 3, 1, 4, 7, 3]
    assert first_digits(np.array([10**18 - 1, -(2**63), 10**18])).tolist() == [9, 9, 1]


@pytest.mark.parametrize(
    "data",
    [
        [0, 25, None, -0.0, float("nan"), 7],
        ["0.00", "25", "", "-0", " ", "7"],
        pd.Series([0, 25, None, 0, None, 7], dtype="Int64"),
        pd.Series([0, 25, pd.NA, 0, pd.NA, 7], dtype=object),
        np.ma.array([0, 25, 3, 0, 3, 7], mask=[0, 0, 1, 0, 1, 0]),
    ],
)
def test_zeros_and_blanks_are_counted(data):
    digits = pickle.loads(pickle.dumps(first_digits(data)))
    assert (digits.tolist(), digits.zeros, digits.blanks) == ([2, 7], 2, 2)
    assert type(digits == 2) is type(digits[:1]) is np.ndarray


@pytest.mark.parametrize(
    "data", [[1, np.inf], ["1,5"], "123", 5, [[1, 2]], np.ones((2, 2)), [1j], [True], [sp.Symbol("a")]]
)
def test_bad_data(data):
    with pytest.raises(ApplError, match="data"):
        first_digits(data)
