"""Our solvers against the papers' and other packages', on the same simulated data.

Each technique's module has `contests()` to yield its races, and `scaled(shape)` to give its default
solver on data of that size, as a function of `progress`.
"""
