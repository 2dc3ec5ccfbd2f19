"""Read a law that a user typed in APPL's list-of-lists form, or took from SciPy, into a node.

`lists` is the entry, and reads continuous and mixed laws; `numeric_lists` takes those with no exact form.
`discrete_lists` reads listed points, and `discrete_formulas` one formula on a progression.
`typed` has their nodes, and `totals` the constants that `normalize=True` divides out.
`scipy_laws` reads the laws of scipy.stats, and `scipy_table` lists those that are exact.
"""
