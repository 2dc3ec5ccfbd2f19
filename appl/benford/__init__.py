"""Test data against Benford's law, P(first digit = d) = log10(1 + 1/d).

>>> from appl import benford
>>> round(benford.chi_square_test([2**i for i in range(1, 201)]).pvalue, 3)
1.0
"""

from appl.benford._chi_square import ChiSquareResult, chi_square_size, chi_square_test
from appl.benford._digits import FirstDigits, first_digits
from appl.benford._ks import KSResult, ks_test
from appl.benford._leading_digit import leading_digit
from appl.benford._power import ALTERNATIVES, PowerCurves, power_curves

__all__ = [
    "ALTERNATIVES",
    "ChiSquareResult",
    "FirstDigits",
    "KSResult",
    "PowerCurves",
    "chi_square_size",
    "chi_square_test",
    "first_digits",
    "ks_test",
    "leading_digit",
    "power_curves",
]
