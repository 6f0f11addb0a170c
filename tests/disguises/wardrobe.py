"""All the disguises, and putting them on. Each changes a sketch in place, and says whether it applied."""

import copy
import random

from disguises.angles import reference_angle
from disguises.big_ms import big_m_by_leader, big_m_in_leader, big_m_in_level
from disguises.limits import idle_bounds, idle_paths, idle_rows
from disguises.sets import reordered_sets, split_scenarios
from disguises.units import min_for_max, other_units

# In the order in which they combine: limits come after units, so that they stay between 1e6 and 1e12.
DISGUISES = {
    disguise.__name__: disguise
    for disguise in (
        reference_angle,
        split_scenarios,
        other_units,
        min_for_max,
        idle_bounds,
        idle_rows,
        idle_paths,
        big_m_in_level,
        big_m_by_leader,
        big_m_in_leader,
        reordered_sets,
    )
}
# Each of these draws so many of the others.
COMBINED = {"any_three": 3, "any_six": 6}
NAMES = (*DISGUISES, *COMBINED)


def disguised(original, name, seed):
    """A changed copy, and the names of the disguises that applied to it, which may be none."""
    rng, sketch = random.Random(f"{name} {seed}"), copy.deepcopy(original)
    drawn = rng.sample(list(DISGUISES), COMBINED[name]) if name in COMBINED else [name]
    return sketch, [worn for worn, disguise in DISGUISES.items() if worn in drawn and disguise(sketch, rng)]
