"""The graph of a random variable.

- `node` defines a node, and `derived` caches what is computed of one. `variable` wraps it as the public `RV`.
- `leaves` and the files of `ops` are the kinds of node.
- The questions are in `forms` (PDF, CDF, ...) and `statistics` (Mean, ...), which computes with `moments`.
- `quantiles` has the median and the expected shortfall, and `mode` the mode. Both use `symmetry`.
- `generating_functions` has MGF, CF and PGF, and `characteristic` the rules for E exp(isX) and waves.
- `asking` wraps each question, so that it heeds the `assumptions`. If it needs an unknown sign, `cases`
  asks it again in each case, and `piecewise_answers` joins the answers.
- `float_methods` and `log_tails` are the methods that an RV shares with a law of scipy.stats.
- `sampling`, `printing`, `substitution` and `storage` each walk a whole graph.
"""
