"""Read a law that a user typed, in APPL's list-of-lists form, into a node.

`lists` is the entry, and reads continuous and mixed laws; `numeric_lists` takes those with no exact form.
`discrete_lists` reads listed points, and `discrete_formulas` one formula on a progression.
`typed` has their nodes.
"""
