"""Laws of a sample whose size n, or rank r, is a symbol.

- `listed`: what they share. Their formulas are substituted into, and never multiplied out.
- `ranks`, `ranges` and `sums`: the order statistics, the range, and the sum of uniforms.
- `beta_means`: the closed class of quantile functions that gives the moments of ranks and ranges.
"""
