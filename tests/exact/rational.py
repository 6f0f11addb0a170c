"""Polynomials and the simplex method over the rationals.

A polynomial is a dict from a tuple of names to a coefficient. A row is `(polynomial, relation)`, against 0.
"""

import math

from gmpy2 import mpq


def poly(*terms):
    """From `(coefficient, name, …)` tuples and other polynomials."""
    total = {}
    for term in terms:
        for names, value in term.items() if isinstance(term, dict) else [(term[1:], term[0])]:
            total[tuple(sorted(names))] = total.get(tuple(sorted(names)), 0) + mpq(value)
    return {names: value for names, value in total.items() if value}


def times(factor, polynomial):
    return poly(*((factor * value, *names) for names, value in polynomial.items()))


def product(first, second):
    return poly(*((a * b, *m, *n) for m, a in first.items() for n, b in second.items()))


def derivative(polynomial, name):
    terms = [(value * names.count(name), *names) for names, value in polynomial.items() if name in names]
    return poly(*((t[0], *t[1 : t.index(name)], *t[t.index(name) + 1 :]) for t in terms))


def substitute(polynomial, values):
    """`values` are numbers or polynomials, by name."""
    terms = []
    for names, value in polynomial.items():
        parts = [(value,)]
        for name in names:
            factor = values.get(name, {(name,): 1})
            factor = factor if isinstance(factor, dict) else {(): factor}
            parts = [(part[0] * c, *part[1:], *more) for part in parts for more, c in factor.items()]
        terms += parts
    return poly(*terms)


def maximize(goal, rows):
    """The greatest value of a linear polynomial over non-negative variables, and a point.

    The value is minus infinity if the rows cannot hold, and infinity, with some point, if there is no limit.
    """
    names = sorted({name for p in (goal, *(row for row, _ in rows)) for key in p for name in key})
    column = {name: number for number, name in enumerate(names)}
    width = len(names) + sum(relation != "==" for _, relation in rows)
    table, basis, slack = [], [], len(names)
    for row, relation in rows:
        line = [mpq(0)] * (width + 1)
        for key, value in row.items():
            line[column[key[0]] if key else -1] = value if key else -value
        if relation != "==":
            line[slack], slack = mpq(1 if relation == "<=" else -1), slack + 1
        if line[-1] < 0 or (line[-1] == 0 and relation == ">="):
            line = [-value for value in line]
        table.append(line)
        # An artificial variable needs no column, since it never comes back.
        basis.append(slack - 1 if relation != "==" and line[slack - 1] > 0 else -1 - len(table))
    artificial = [line for line, basic in zip(table, basis, strict=True) if basic < 0]
    shortage = [sum(values) for values in zip([0] * (width + 1), *artificial, strict=True)]
    gains = [goal.get((name,), mpq(0)) for name in names] + [mpq(0)] * (width + 1 - len(names))
    table += [gains, shortage]
    _climb(table, basis)
    if table.pop()[-1] > 0:
        return -math.inf, None
    for number, basic in enumerate(basis):
        if basic < 0 and (entering := next((j for j in range(width) if table[number][j]), None)) is not None:
            _pivot(table, basis, number, entering)
    is_bounded = _climb(table, basis)
    point = dict.fromkeys(names, mpq(0))
    point |= {names[b]: table[number][-1] for number, b in enumerate(basis) if 0 <= b < len(names)}
    return goal.get((), 0) - table[-1][-1] if is_bounded else math.inf, point


def minimize(goal, rows):
    value, point = maximize(times(-1, goal), rows)
    return -value, point


def _climb(table, basis):
    """Bland's rule on the last line. False if it has no limit."""
    while (entering := next((j for j, gain in enumerate(table[-1][:-1]) if gain > 0), None)) is not None:
        limits = [
            (table[i][-1] / table[i][entering], b, i) for i, b in enumerate(basis) if table[i][entering] > 0
        ]
        if not limits:
            return False
        _pivot(table, basis, min(limits)[2], entering)
    return True


def _pivot(table, basis, leaving, entering):
    pivot = table[leaving][entering]
    table[leaving] = lead = [value / pivot for value in table[leaving]]
    filled = [(j, value) for j, value in enumerate(lead) if value]
    for line in table:
        if line is not lead and (factor := line[entering]):
            for j, value in filled:
                line[j] -= factor * value
    basis[leaving] = entering
