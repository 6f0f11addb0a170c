"""Disguises of the sets: another order, and scenarios in halves."""

import copy
import itertools

from disguises.sketch import Block, Goal, Row, Var, names_in, renamed
from stochinvest.algebra import expressions as e
from stochinvest.algebra import model as m
from stochinvest.algebra.rewrite import walk
from stochinvest.language.loading import parse_model

_WEIGHTS = ("weight", "chance", "probability", "hours")


def reordered_sets(sketch, rng):
    """Every set whose order nothing reads is shuffled."""
    model = parse_model(sketch.text())
    ordered = {node.over.set for node in _nodes(model) if isinstance(node, e.Ord | e.Shift | e.End)}
    tables = [sketch.table(d.name) for d in model.data if isinstance(d, m.Set) and d not in ordered]
    tables = [table for table in tables if len(table.entries) > 1]
    for table in tables:
        keys = list(table.entries)
        shuffled = rng.sample(keys, len(keys))
        table.entries = dict.fromkeys(keys[::-1] if shuffled == keys else shuffled)
    return bool(tables)


def split_scenarios(sketch, rng):
    """Scenarios become two of half the weight each. A model without any is itself one scenario."""
    model = parse_model(sketch.text())
    weight = next((d for d in model.data if d.name in _WEIGHTS and _weighs_scenarios(d, model, sketch)), None)
    if weight is None:
        return _twin_levels(sketch)
    weights = sketch.table(weight.name)
    (root,), labels = weights.roots, [label for (label,) in weights.entries]
    chosen = rng.sample(labels, rng.choice([1, len(labels)]))
    halves = {(root, label): (label, f'"half {number}"') for number, label in enumerate(chosen)}
    for label in chosen:
        weights.entries[label,] = repr(float(weights.entries[label,]) / 2)
    for table in sketch.tables:
        table.entries = {
            copied: value
            for key, value in table.entries.items()
            for copied in itertools.product(
                *(halves.get(p, p[1:]) for p in zip(table.roots, key, strict=True))
            )
        }
    return True


def _weighs_scenarios(weight, model, sketch):
    """Whether the members of its set meet only in the leader's objective, in sums that have this weight."""
    if not isinstance(weight, m.Param) or len(weight.domain) != 1:
        return False
    scenarios = weight.domain[0].over.set
    apart = [*sketch.leader.own(Row), *(part for level in sketch.levels for part in level.body)]
    if any(scenarios.name in names_in(" ".join(statement.formulas)) for statement in apart):
        return False

    def notices_halves(node):
        match node:
            case e.Reduce(domain=domain) if any(b.over.set.root is scenarios for b in e.binders(domain)):
                return not any(isinstance(n, e.Ref) and n.symbol is weight for n in walk(node.body))
            case e.Ord(over=over) | e.Shift(over=over) | e.End(over=over) | e.Card(over=over):
                return over.set.root is scenarios
            case e.Ref(symbol=m.Param(values_in=e.SetRef(set=labels))):
                return labels.root is scenarios
        return isinstance(node, e.Label | e.LabelValue) and node.root is scenarios

    return not any(map(notices_halves, _nodes(model)))


def _twin_levels(sketch):
    """Every level gets a twin, as does all that reads one, and the leader takes the mean of the two outcomes.

    At any plan the best outcome is open to both, so the mean is at best what one alone gives.
    """
    leader, twins, names = sketch.leader, [], {}
    for statement in leader.body:
        reads_level = not names.keys().isdisjoint(names_in(" ".join(statement.formulas)))
        if reads_level and isinstance(statement, Var | Goal):
            continue
        if reads_level or isinstance(statement, Block):
            twins.append((statement, twin := copy.deepcopy(statement)))
            for part in _parts(twin):
                names |= {name: f"{name}_twin" for name in (part.name, *getattr(part, "duals", ()))}
    # A decision that a level's outcome bounds would need both outcomes as its bounds.
    if not twins or any(names.keys() & names_in(" ".join(v.formulas)) for v in leader.own(Var)):
        return False
    for statement, twin in twins:
        for part in _parts(twin):
            part.name, part.formulas = names[part.name], [renamed(f, names) for f in part.formulas]
            if isinstance(part, Row):
                part.duals = tuple(names[dual] for dual in part.duals)
            if isinstance(part, Goal):
                part.over = renamed(part.over, names)
        leader.insert(statement, twin, after=True)
    for goal in leader.own(Goal):
        goal.formulas = [f"0.5 * ({goal.formulas[0]}) + 0.5 * ({renamed(goal.formulas[0], names)})"]
    sketch.sizes |= {names[name]: size for name, size in sketch.sizes.items() if name in names}
    return True


def _parts(statement):
    return [statement, *statement.within()] if isinstance(statement, Block) else [statement]


def _nodes(model):
    """All nodes of all expressions, domains included."""
    players = [player for block in (model, *model.all_levels) for player in block.players]
    for declared in (*model.declarations(), *(entries for player in players for entries in player.chooses)):
        for value in (*declared.domain, *vars(declared).values()):
            if isinstance(value, e.Expr):
                yield from walk(value)
