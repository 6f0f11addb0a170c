"""The sizes by which `auto` chooses among the methods, each with its reason.

Plans are counted at most, by `Problem.plan_count`. The levels are measured in columns, all told.
`benchmarks/regret.py` shows what a change costs.
"""

# ── Plans.

# With no more than this, `search` is done before HiGHS has set up the one MILP of `aligned`.
PLANS_WORTH_ONE_MILP = 200
# With no more, they are searched together: splitting would only lose the ranking of the whole's plans.
PLANS_WORTH_SPLITTING = 1_000
# With no more, evaluating them all is quick, and unlike `opposed` it rests on no estimated big-M.
PLANS_WORTH_BIG_MS = 2_000
# With more, `search` needs seconds even on small levels, where `branch` may need far less.
MANY_PLANS = 10_000
# With more, evaluating them one by one takes minutes at best, so `pieces`, `branch` and `sos1` are tried.
VERY_MANY_PLANS = 100_000

# ── Levels.

# Below this, branching on their few pairs is quicker than listing their pieces.
TINY_LEVELS = 30
# From here on SCIP seldom finishes levels that are nested or no LPs, so `lattice` looks for plans beside it.
LARGE_NONLINEAR_LEVELS = 300
# Up to this, branching beats evaluating very many plans by so much that `search` is left out.
SMALL_LEVELS = 400
# Below this, branching may still beat `search`, and pieces are listed over the whole region at once.
# From here on, `pieces` first cuts the region down by secants.
LARGE_LEVELS = 2_000
# From here on `branch` seldom finishes even LPs, so `lattice` looks for plans beside it.
VERY_LARGE_LEVELS = 5_000
# From here on a node's LP is too slow for `branch` to get anywhere.
HUGE_LEVELS = 20_000

# ── Continuous decisions.

# With more, a lattice of a few hundred plans has too few points along each to show anything.
FEW_DECISIONS = 8
