"""Finite Markov chains in discrete and in continuous time, with exact or symbolic entries and named states.

`_chains` has the two classes, and `_hitting` the random variable of a hitting time.
"""

from appl.markov._chains import ContinuousChain, MarkovChain

__all__ = ["ContinuousChain", "MarkovChain"]
