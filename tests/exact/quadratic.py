"""The greatest value of any quadratic over a polyhedron, exactly. It is for a few variables only.

A maximum is a stationary point of the face that it lies within, and all stationary points of one face are
worth the same. So each face takes one LP, whatever the curvature and however many points tie.
"""

import math

from exact.rational import derivative, maximize, minimize, poly, substitute, times

_MOST_LOOSE_LIMITS = 8


class TooHard(Exception):
    """The model has a product of two things that both vary, in a place where the oracle cannot range it."""


def greatest_quadratic(goal, rows):
    """Over non-negative variables, as `maximize` has them. Minus infinity if the rows cannot hold."""
    point = maximize({}, rows)[1]
    if point is None:
        return -math.inf
    held = _constants(_names(goal, *(row for row, _ in rows)), rows)
    goal = substitute(goal, held)
    rows = [(left, relation) for row, relation in rows if _names(left := substitute(row, held))]
    # Whatever no row ties to a product is an LP of its own.
    curved = _names({key: value for key, value in goal.items() if len(key) > 1})
    while (tied := curved.union(*(_names(row) for row, _ in rows if _names(row) & curved))) != curved:
        curved = tied
    flat_goal = substitute(goal, dict.fromkeys(curved, 0))
    flat = maximize(flat_goal, [row for row in rows if not _names(row[0]) & curved])[0]
    goal, rows = poly(goal, times(-1, flat_goal)), [row for row in rows if _names(row[0]) & curved]
    limits = [row for row, relation in rows if relation != "=="] + [poly((1, y)) for y in sorted(curved)]
    is_endless = any(maximize(poly((1, y)), rows)[0] == math.inf for y in _names(goal))
    if is_endless or sum(_varies(limit, rows) for limit in limits) > _MOST_LOOSE_LIMITS:
        raise TooHard
    return flat + max(_stationary_values(goal, sorted(curved), rows, limits, limits))


def _stationary_values(goal, names, rows, limits, untried):
    """On this face, and on those within it where more of the `untried` limits bind."""
    if maximize({}, rows)[1] is None:
        return
    normals = [row for row, relation in rows if relation == "=="] + [
        n for n in limits if not _varies(n, rows)
    ]
    # A limit that is constant on the face is normal to it, whether it binds or not.
    stationary = [
        poly(
            derivative(goal, y),
            *((s * row.get((y,), 0), f"normal {i} {s}") for i, row in enumerate(normals) for s in (1, -1)),
        )
        for y in names
    ]
    if (point := maximize({}, [*rows, *((row, "==") for row in stationary)])[1]) is not None:
        yield substitute(goal, dict.fromkeys(names, 0) | point).get((), 0)
    loose = [limit for limit in untried if _varies(limit, rows)]
    for place, limit in enumerate(loose):
        yield from _stationary_values(goal, names, [*rows, (limit, "==")], limits, loose[place + 1 :])


def _names(*polynomials):
    return {name for polynomial in polynomials for key in polynomial for name in key}


def _varies(polynomial, rows):
    return minimize(polynomial, rows)[0] != maximize(polynomial, rows)[0]


def _constants(names, rows):
    least = {y: minimize(poly((1, y)), rows)[0] for y in sorted(names)}
    return {y: value for y, value in least.items() if value == maximize(poly((1, y)), rows)[0]}
