"""Only variables that can shift together unnoticed are anchored."""

import numpy as np
import pytest
from stochinvest.ground.anchors import anchored

from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind
from stochinvest.ground.program import ground_program
from stochinvest.language.loading import parse_model

RING = """
set S = {a, b};  set N = 1..3;
var angle[S, N];
flow[s in S, n in N]: 0.1 * ord(n) * (angle[s, n] - angle[s, nextw(n)]) <= 1;
"""


@pytest.mark.parametrize(
    ("rest", "fixed"),
    [
        ('maximize o: angle["a", 2] - angle["a", 3];', ["angle[a, 1]", "angle[b, 1]"]),
        ('maximize o: angle["a", 2];', ["angle[b, 1]"]),
        ('reference: angle["b", 3] == 5; maximize o: 0;', ["angle[a, 1]"]),
        ('maximize o: angle["a", 2] * angle["b", 2];', []),
    ],
)
def test_anchors(rest, fixed):
    model = parse_model(RING + rest)
    named = anchored(ground_program(model, bind(model, open_case(None))))

    assert [
        named.columns.name(c) for c in np.flatnonzero(named.program.lower == named.program.upper)
    ] == fixed
