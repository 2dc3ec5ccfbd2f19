"""Fit a law to data, and test the fit."""

from appl._estimation._kstest import KSTest
from appl._estimation._mle import MLE
from appl._estimation._mom import MOM

__all__ = ["MLE", "MOM", "KSTest"]
