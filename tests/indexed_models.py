"""Random indexed models that use every index form: lags, maps, subsets, conditions and ragged sets."""

from hypothesis import strategies as st

DATA = """
set S = {s1, s2};  set T = 1..4;  set N = {a, b, c};  set G = {g1, g2, g3};
set K in N = {c, a};
set R[S] = {s1: {r1, r2, r3}, s2: {r3, r1}};
param bus[G] in N = {g1: c, g2: a, g3: c};
param twin[N] in N = {a: b, b: b, c: a};
param size[G] = {g1: 2, g2: 0, g3: 3};
set At[n in N] = {g in G where bus[g] == n};
"""
VARIABLES = {
    "u": "s, t in T",
    "v": "s, n in N",
    "w": "s, k in K",
    "y": "s, r in R[s], g in G where size[g] > 0",
}
# For each domain of a constraint, the terms that it may hold.
ROWS = {
    "s, t in T": [
        "ord(t) * u[s, t]",
        "u[s, prevw(t)]",
        "u[s, nextw(nextw(t))]",
        "(if t != first(T) then u[s, prev(t)] else u[s, last(T)])",
        "(if t < 3 then t * u[s, next(next(t))] else 0)",
        "sum(j in T where j <= t, u[s, j])",
        'v[s, "b"]',
    ],
    "s, t in T where t != last(T)": ["u[s, next(t)]", "u[s, t]", "sum(k in K, ord(k) * w[s, k])"],
    "s, n in N": [
        "v[s, n]",
        "v[s, twin[twin[n]]]",
        "sum(k in K where k == n, w[s, k])",
        "(if n in K then w[s, n] else v[s, first(K)])",
        "sum(g in At[n], r in R[s] where size[g] > 0, size[g] * y[s, r, g])",
        "sum(m in N where m != n and not m in K, v[s, m]) / 2",
    ],
    "s, k in K": ["w[s, k]", "v[s, k]", "w[s, prevw(k)]", "sum(g in G where bus[g] == k, v[s, bus[g]])"],
    "s, r in R[s], g in G where size[g] > 0": [
        "y[s, r, g]",
        "ord(r) * v[s, bus[g]]",
        "(if r != first(R[s]) then y[s, prev(r), g] else 0)",
        "y[s, nextw(r), g] / card(R[s])",
        "y[s, last(R[s]), g]",
    ],
    "s": [
        "sum(t in T, u[s, t])",
        'y[s, "r1", "g3"]',
        "sum(n in N, k in K where twin[n] == k, v[s, n] - w[s, k])",
    ],
}
WHOLE = st.sampled_from([1, -1, 2, -2, 3, -3])


# The leader's variables, as they may stand in each domain.
LEADER = "var x[K] binary; var count integer >= -1, <= 2; once: sum(k in K, x[k]) + count <= 3;"
MOVES = {
    "s, t in T": ["ord(t) * count", 'x["a"]', "sum(k in K where ord(k) < t, x[k])"],
    "s, t in T where t != last(T)": ["ord(next(t)) * x[first(K)]"],
    "s, n in N": ["(if n in K then x[n] else count)", "sum(k in K where twin[n] == k, ord(s) * x[k])"],
    "s, k in K": ["x[k]", "x[nextw(k)] - count"],
    "s, r in R[s], g in G where size[g] > 0": ["size[g] * x[bus[g]]"],
    "s": ["sum(k in K, x[k])"],
}


def _indices(domain):
    return ", ".join(part.split()[0] for part in domain.split(", "))


def _level(draw, *, led):
    """A level's text, and each constraint's domain, dual and terms. Zero is feasible while the leader is."""
    lines, costs, rows = [], [], []
    for name, domain in VARIABLES.items():
        bounds = draw(st.sampled_from(["", ">= 0", "<= 0", ">= -1.5, <= 2.5", ">= 0, <= 3.5"]))
        own = _indices(domain)
        lines += [f"var {name}[{domain}] {bounds};", f"box_{name}[{domain}]: -4 <= {name}[{own}] <= 5;"]
        shift = f" + {draw(st.sampled_from(['0', '0', MOVES[domain][0]]))}" if led else ""
        costs.append(f"sum({domain[3:]}, ({draw(WHOLE)} + 0.7 * ord({own[-1]}){shift}) * {name}[{own}])")
    for number in range(draw(st.integers(1, 4))):
        domain = draw(st.sampled_from(sorted(ROWS)))
        terms = draw(st.lists(st.sampled_from(ROWS[domain]), min_size=1, max_size=3, unique=True))
        terms = [f"{draw(WHOLE)} * {term}" for term in terms]
        move = f" + 0.3 * ({draw(st.sampled_from(MOVES[domain]))})" if led else ""
        shape = draw(
            st.sampled_from(["{} <= 1.3", "{} >= -0.9", "{} == 0", "-1.1 <= {} <= ord(s)", "2 >= {}"])
        )
        lines.append(f"c{number}[{domain}]: {shape.format(' + '.join(terms) + move)} dual d{number};")
        rows.append((domain, f"d{number}[{_indices(domain)}]", terms))
    sense = draw(st.sampled_from(["minimize", "maximize"]))
    return "level lp[s in S] {\n" + "\n".join(lines) + f"\n{sense} cost: {' + '.join(costs)};\n}}\n", rows


@st.composite
def indexed_lps(draw):
    """Every variable is boxed in, so there is an optimum."""
    return f"{DATA}{_level(draw, led=False)[0]}minimize goal: 0;"


@st.composite
def indexed_markets(draw):
    """A discrete leader is paid one constraint's price on some of its terms."""
    level, rows = _level(draw, led=True)
    domain, dual, terms = draw(st.sampled_from(rows))
    paid = " + ".join(terms[: draw(st.integers(1, 3))])
    revenue = f"sum(s in S{domain[1:]}, ord(s) * {dual} * ({paid}))"
    others = f"{draw(WHOLE)} * count + sum(k in K, x[k]) + {draw(WHOLE)} * sum(s in S, cost[s]) / 10"
    return f"{DATA}{LEADER}\n{level}maximize goal: {revenue} + {others};"
