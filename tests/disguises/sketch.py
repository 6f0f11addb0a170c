"""A model and its data as statements that are easy to change, and as one text that needs no other file."""

import re
from collections import Counter
from dataclasses import dataclass, field

_QUOTED_OR_NAME = re.compile(r'"(?:\\"|[^"])*"|\b[^\W\d]\w*')


@dataclass
class Table:
    """A set or a parameter. `roots` names the set behind each place of a key; a set's last is its member."""

    name: str
    declaration: str
    roots: tuple
    entries: dict
    is_set: bool

    def text(self):
        if self.is_set:
            members = {}
            for *parent, member in self.entries:
                members.setdefault(tuple(parent), []).append(member)
            values = {parent: "{" + ", ".join(labels) + "}" for parent, labels in members.items()}
        else:
            values = self.entries
        if () in values:
            return f"{self.declaration} = {values[()]};"
        usual, count = next(iter(Counter(values.values()).most_common(1)), (None, 0))
        has_default = count > 2 and not self.is_set
        listed = ", ".join(
            f"{key[0] if len(key) == 1 else '(' + ', '.join(key) + ')'}: {value}"
            for key, value in values.items()
            if not (has_default and value == usual)
        )
        return f"{self.declaration}{f' default {usual}' * has_default} = {{{listed}}};"


@dataclass
class Statement:
    """`domain` has the items between the brackets, and `formulas` all the text that may read a variable."""

    name: str
    domain: tuple = ()
    formulas: list = field(default_factory=list)

    @property
    def head(self):
        return subscripted(self.name, self.domain)

    @property
    def indices(self):
        return tuple(item.split()[0] for item in self.domain)

    @property
    def ref(self):
        return subscripted(self.name, self.indices)


@dataclass
class Var(Statement):
    """The formulas are the lower and the upper bound, each empty if there is none."""

    kind: str = ""

    @property
    def is_bounded(self):
        return self.kind == "binary" or all(self.formulas)

    def text(self):
        bounds = (f"{sign} {bound}" for sign, bound in zip((">=", "<="), self.formulas, strict=True) if bound)
        return " ".join(filter(None, ["var", self.head, self.kind, ", ".join(bounds)])) + ";"


@dataclass
class Let(Statement):
    def text(self):
        return f"let {self.head} = {self.formulas[0]};"


@dataclass
class Row(Statement):
    relation: str = "<="
    duals: tuple = ()

    def text(self):
        duals = f" dual ({', '.join(self.duals)})" if self.duals else ""
        return f"{self.head}: {f' {self.relation} '.join(self.formulas)}{duals};"


@dataclass
class Goal(Statement):
    """`sign` is 1 to maximize and -1 to minimize. A player has the variables that it chooses in `over`."""

    sign: int = 1
    over: str = ""

    def text(self):
        sense, over = "maximize" if self.sign > 0 else "minimize", f" over {self.over}" * bool(self.over)
        return f"{sense} {self.head}{over}: {self.formulas[0]};"


@dataclass
class Block(Statement):
    """A level, or the leader."""

    body: list = field(default_factory=list)

    def own(self, kind):
        return [statement for statement in self.body if isinstance(statement, kind)]

    def within(self, kind=Statement):
        """The statements of a kind, with those of the levels inside."""
        inner = [statement for level in self.own(Block) for statement in level.within(kind)]
        return self.own(kind) + inner

    @property
    def is_game(self):
        return bool(self.own(Goal)[0].over)

    def insert(self, anchor, *statements, after=False):
        place = self.body.index(anchor) + after
        self.body[place:place] = statements

    def lines(self):
        return [line for statement in self.body for line in statement.text().split("\n")]

    def text(self):
        return "\n".join([f"level {self.head} {{", *(f"    {line}" for line in self.lines()), "}"])


@dataclass
class Sketch:
    """The objective is `factor` times the original's.

    `sizes` has the largest entry of each variable and objective in a solution, if one is known. `far` is the
    size of the idle limits, once it is drawn. A `mild` sketch gets numbers that trouble no solver.
    """

    tables: list
    leader: Block
    factor: float = 1.0
    sizes: dict = field(default_factory=dict)
    far: float | None = None
    mild: bool = False

    @property
    def levels(self):
        return self.leader.within(Block)

    @property
    def blocks(self):
        return [self.leader, *self.levels]

    def table(self, name):
        return next(table for table in self.tables if table.name == name)

    def replace_references(self, patterns):
        """Wherever a formula reads one of these names, put its pattern, with the reference for `{}`."""
        for statement in self.leader.within():
            statement.formulas = [_with_patterns(formula, patterns) for formula in statement.formulas]

    def text(self):
        lines = self.leader.lines()
        needed = names_in("\n".join(lines))
        for table in reversed(self.tables):
            if table.name in needed:
                lines.insert(0, table.text())
                needed |= names_in(table.declaration)
        return "\n".join(lines) + "\n"


def subscripted(name, items):
    return f"{name}[{', '.join(items)}]" if items else name


def names_in(text):
    return set(_QUOTED_OR_NAME.findall(text))


def renamed(text, names):
    return _QUOTED_OR_NAME.sub(lambda found: names.get(found[0], found[0]), text)


def _with_patterns(formula, patterns):
    for found in reversed(list(_QUOTED_OR_NAME.finditer(formula))):
        if found[0] in patterns:
            start, end = found.start(), _end_of_subscript(formula, found.end())
            formula = formula[:start] + patterns[found[0]].format(formula[start:end]) + formula[end:]
    return formula


def _end_of_subscript(formula, start):
    if not formula.startswith("[", start):
        return start
    depth = 0
    for place in range(start, len(formula)):
        depth += {"[": 1, "]": -1}.get(formula[place], 0)
        if not depth:
            break
    return place + 1
