"""`ti_cup`: the turbulence intensity that a cup would give, from a spectral model fitted to the beams.

`observed` takes statistics from the beams, `response` says what `tensor` predicts for them, `fit` finds the
air that explains them, and `columns` decides where the result holds. docs/turbulence.md gives the method.
"""
