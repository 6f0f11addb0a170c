"""The checker: every claim, held against the model as it was written. It solves nothing and scales nothing.

Read `conditions.py` for what a solution must meet, `measuring.py` for how closely, and `claims.py` for the
tests. `certificates.py` has the two proofs about a plain LP, and `arithmetic.py` the sums.
"""
