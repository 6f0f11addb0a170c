"""When two numbers count as equal: every tolerance of solving, and the reason for it.

One rule holds throughout. A comparison is scaled by the quantities compared, such as the terms of one row or
the cost of one variable, and never by the largest number in a level or a model. An idle penalty of 1e9 thus
changes no decision about offers of 50, and neither does counting money in cents or in billions.

Solvers' own tolerances are absolute. They are given programs that are scaled to bring the numbers near 1
(see `numeric/scaling.py`). The checker uses none of these.
"""

# ── Floating point. Each is a share of the sum of the absolute terms that a number was computed from.

# A sum this small is what is left of terms that cancel. It is about 500 times the machine's precision.
CANCELLED = 1e-13
# The error of a number that came out of a factorization, on a well-conditioned LP.
ROUNDING = 1e-12
# Data that are this close were meant to be equal, as 0.1 + 0.2 and 0.3 are.
SAME_DATA = 1e-11

# ── A follower's LP.

# What the simplex method is asked for, on a scaled LP.
PRIMAL_FEASIBILITY = 1e-8
DUAL_FEASIBILITY = 1e-9
# A bound binds if the scaled slack is below this. It exceeds PRIMAL_FEASIBILITY, so that no bound that the
# solver let through as met is taken for slack.
BINDING = 1e-7
# A dual below this share of its variable's own cost is a tie. A row's is held to the level's least cost.
TIE = 1e-9
# No dual is known better than this share of the largest price that is paid. Idle penalties do not count.
PRICE_NOISE = 1e-14
# If that noise exceeds this share of the gap between two costs, a tie is in doubt, and the result says so.
RESOLVED = 1e-2
# A basis stays feasible along a direction if it errs by less than this share of the direction.
DIRECTION = 1e-9
# A pivot below this share of the largest is not used to eliminate a variable.
PIVOT = 1e-5
# The compiled kernel leaves to HiGHS whatever comes within this factor of binding, or of being a tie.
CAUTION = 30.0

# ── The leader's constraints, as shares of a row's absolute terms.

# Integer decisions meet a row to rounding error or not at all: a budget of 3e9 is not met by 3e9 + 1.
ROW_HOLDS = 1e-11
# A row that fails by less than this may have failed by the followers' rounding. A continuous plan is then
# allowed, since one beside it meets the row. A discrete plan is in doubt.
ROW_IN_DOUBT = 1e-9

# ── Programs that are scaled, and solved once.

# What HiGHS is asked for where the answer is reported as it is.
TIGHT = 1e-9
# What SCIP is asked for. Below this its LP solver fails more often than it helps.
NONLINEAR = 1e-7
# A value this close to a whole number is that number.
INTEGRALITY = 1e-7

# ── Claims.

# Racing reads prices under a plan that is smaller by this share. That must move a follower's bounds by much
# more than BINDING, or the solver could give prices from beyond the plan itself.
PROBE = 1e-2
# A bound must exceed the incumbent by this share for its node to be explored.
PRUNE = 1e-9
# `optimal` means that plan and bound agree to this share of the objective, or to their rounding errors.
OPTIMAL = 1e-6
# A solver's solution that errs by more than this share of a row's terms is grossly wrong.
VERIFIED = 1e-6
