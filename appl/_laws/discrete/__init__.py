"""Discrete laws given by formulas on a lattice. docs/discrete.md describes the methods."""

from appl._laws.discrete.law import LatticeLaw, assembled, spread_of
from appl._laws.discrete.masses import Closed, Formula, Masses
from appl._laws.discrete.runs import Run, Spread
from appl._laws.discrete.terms import Terms

__all__ = ["Closed", "Formula", "LatticeLaw", "Masses", "Run", "Spread", "Terms", "assembled", "spread_of"]
