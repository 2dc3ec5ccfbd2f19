"""Fit a law to data, test the fit, and find the posterior law of a parameter."""

from appl._estimation._bayes import CredibleSet, Posterior, PosteriorPredictive
from appl._estimation._kstest import KSTest
from appl._estimation._mle import MLE
from appl._estimation._mom import MOM

__all__ = ["MLE", "MOM", "CredibleSet", "KSTest", "Posterior", "PosteriorPredictive"]
