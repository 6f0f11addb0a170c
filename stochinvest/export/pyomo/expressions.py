"""Expression trees as Python, node for node."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Domain, Expr
from stochinvest.algebra.model import Declaration, Let, Listed, Param, Set
from stochinvest.algebra.text import number_text, precedence
from stochinvest.export.pyomo.layout import Chain, Code, Group, call, enclosed, joined, prefixed, quoted
from stochinvest.export.pyomo.names import Components, identifier, reference

# Python's compiler recurses once for each operator of `a + b + …`, so longer ones become lists.
_LONGEST_CHAIN = 30
_FACTOR = precedence(e.Multiply(()))
_SUMMAND = precedence(e.Add(()))


@dataclass(frozen=True)
class Printer:
    """Prints with `scope`, the Python name of each index. `helpers` collects what the code will call.

    Where `numeric`, variables stand for their values, and the lets in `functions` are Python functions.
    """

    components: Components
    helpers: set[str]
    scope: Mapping[str, str] = field(default_factory=dict)
    numeric: bool = False
    functions: Mapping[Let, str] = field(default_factory=dict)

    def component(self, declared: Declaration) -> str:
        return reference(self.components[declared.name])

    def helper(self, name: str, *args: Code, **keywords: Code | None) -> Group:
        self.helpers.add(name)
        return call(name, *args, **keywords)

    # Domains

    def inside(self, domain: Domain) -> Printer:
        scope = dict(self.scope)
        for name in e.index_names(domain):
            scope[name] = identifier(name, {*scope.values(), *self.functions.values()})
        return replace(self, scope=scope)

    def indices(self, domain: Domain) -> list[str]:
        return [self.scope[name] for name in e.index_names(domain)]

    def key(self, domain: Domain) -> str:
        return as_key(self.indices(domain))

    def loops(self, domain: Domain) -> tuple[list[Code], Printer]:
        """The `for` and `if` clauses of a comprehension, and the printer for its body."""
        clauses: list[Code] = []
        printer, rest = self, domain
        while rest:
            if isinstance(binder := rest[0], e.Binder):
                over, printer = printer.members(binder.over), printer.inside((binder,))
                clauses.append(f"for {printer.scope[binder.name]} in {over}")
                rest = rest[1:]
            else:
                tests = _leading_conditions(rest)
                clauses.append(prefixed("if ", printer.condition(e.all_of(tests))))
                rest = rest[len(tests) :]
        return clauses, printer

    def elements(self, domain: Domain) -> Group:
        clauses, inside = self.loops(domain)
        return enclosed(Chain((inside.key(domain), *clauses)), "[", "]")

    # Expressions

    def members(self, over: e.SetRef) -> str:
        return self._subscripted(over.set, over.args)

    def label(self, expr: Expr) -> str:
        match expr:
            case e.Index(name):
                return self.scope[name]
            case e.Label(text, root) if isinstance(root.source, Listed):
                return quoted(text)
            case e.Label(text, root):
                return str(self.helper("member", quoted(text), self.component(root)))
            case e.Ref(symbol, args):
                return self._subscripted(symbol, args) + ("" if args else ".value")
            case e.End(which, over):
                return f"{self.members(over)}.{which}()"
            case e.Shift(arg, over=over):
                return f"{self.members(over)}.{expr.function}({self.label(arg)})"
            case e.If(condition, then, otherwise):
                return f"({self.label(then)} if {self.condition(condition)} else {self.label(otherwise)})"
        raise TypeError(f"not a label: {expr!r}")

    def condition(self, expr: Expr) -> Code:
        def part(child: Expr) -> Code:
            code = self.condition(child)
            return enclosed(code) if isinstance(child, e.Or) else code

        match expr:
            case e.Same(left, right):
                return f"{self.label(left)} == {self.label(right)}"
            case e.Not(e.Same(left, right)):
                return f"{self.label(left)} != {self.label(right)}"
            case e.Compare(left, relation, right):
                return joined(relation, (self.side(left), self.side(right)))
            case e.Member(arg, over) if not has_every_owner(over.set):
                owner = f"{as_key([self.label(index) for index in over.args])} in {self.component(over.set)}"
                return f"({owner} and {self.label(arg)} in {self.members(over)})"
            case e.Member(arg, over):
                return f"{self.label(arg)} in {self.members(over)}"
            case e.Not(e.Member(arg, over) as test):
                if has_every_owner(over.set):
                    return f"{self.label(arg)} not in {self.members(over)}"
                return prefixed("not ", self.condition(test))
            case e.Not(arg):
                return enclosed(self.condition(arg), "not (")
            case e.And(parts) | e.Or(parts):
                return joined("and" if isinstance(expr, e.And) else "or", [part(child) for child in parts])
        raise TypeError(f"not a condition: {expr!r}")

    def side(self, expr: Expr) -> Code:
        return self._operand(expr, _SUMMAND)

    def number(self, expr: Expr) -> Code:
        match expr:
            case e.Number(value):
                return number_text(value)
            case e.Ref(Let() as let, args) if let in self.functions:
                return call(self.functions[let], *map(self.label, args))
            case e.Ref(symbol, args):
                text = self._subscripted(symbol, args)
                return f"pyo.value({text})" if self.numeric and not isinstance(symbol, Param) else text
            case e.Add(parts) if len(parts) > _LONGEST_CHAIN:
                return Group("sum([", [self.number(part) for part in parts], "])")
            case e.Add((first, *rest)):
                return Chain((self.side(first), *map(self._signed, rest)))
            case e.Multiply(parts) if len(parts) > _LONGEST_CHAIN:
                return Group("math.prod([", [self.number(part) for part in parts], "])")
            case e.Multiply((first, *rest)):
                factors = (self._operand(first, _SUMMAND + 1), *(self._operand(p, _FACTOR) for p in rest))
                return joined("*", factors, hugs=True)
            case e.Negate(arg):
                return prefixed("-", self._operand(arg, _FACTOR))
            case e.Divide(numerator, denominator):
                operands = self._operand(numerator, _FACTOR), self._operand(denominator, _FACTOR + 1)
                return joined("/", operands, hugs=True)
            case e.Power(base, exponent):
                return self._power(base, exponent, precedence(expr) + 1)
            case e.Call(name, args):
                return call(
                    name if name in ("min", "max", "abs") else f"math.{name}", *map(self.number, args)
                )
            case e.Reduce():
                return self._reduce(expr)
            case e.If(condition, then, otherwise):
                return _choice(self.side(then), self.condition(condition), self.side(otherwise))
            case e.Card(over):
                return f"len({self.members(over)})"
            case e.Ord(arg, over):
                return f"{self.members(over)}.ord({self.label(arg)})"
            case e.LabelValue(arg):
                return f"int({self.label(arg)})"
        raise TypeError(f"not a number: {expr!r}")

    def _operand(self, expr: Expr, tightness: int) -> Code:
        code = self.number(expr)
        return enclosed(code) if precedence(expr) < tightness else code

    def _signed(self, term: Expr) -> Code:
        if isinstance(term, e.Negate) or (isinstance(term, e.Number) and term.value < 0):
            return prefixed("- ", self._operand(e.negative(term), _FACTOR))
        return prefixed("+ ", self._operand(term, _SUMMAND + 1))

    def _power(self, base: Expr, exponent: Expr, tightness: int) -> Code:
        is_integer = isinstance(exponent, e.Number) and exponent.value.is_integer()
        if is_integer and not isinstance(base, e.Number):
            return joined("**", (self._operand(base, tightness), self._operand(exponent, tightness)))
        # Unlike `**`, this gives neither a complex number nor an endless integer.
        return call("math.pow", self.number(base), self.number(exponent))

    def _reduce(self, expr: e.Reduce) -> Code:
        if guards := _leading_conditions(expr.domain):
            guarded = replace(expr, domain=expr.domain[len(guards) :])
            return enclosed(_choice(self._reduce(guarded), self.condition(e.all_of(guards)), "0"))
        if not expr.domain:
            return enclosed(self.number(expr.body))
        clauses, inside = self.loops(expr.domain)
        generator = Chain((inside.side(expr.body), *clauses))
        if expr.function == "gap":
            self.helpers.add("least_gap")
            return enclosed(generator, "least_gap(")
        if expr.function != "sum" and expr.empty_is_zero:
            return call(expr.function, enclosed(generator), default="0")
        return enclosed(generator, f"{expr.function}(")

    def _subscripted(self, declared: Declaration, args: Sequence[Expr]) -> str:
        # Pyomo itself refuses an unknown label in a subscript.
        labels = (quoted(arg.text) if isinstance(arg, e.Label) else self.label(arg) for arg in args)
        return self.component(declared) + (f"[{', '.join(labels)}]" if args else "")


def as_key(labels: Sequence[str]) -> str:
    return labels[0] if len(labels) == 1 else f"({', '.join(labels)})"


def has_every_owner(family: Set) -> bool:
    """Whether any labels of the right kinds are a key of the family, so that none needs a test."""
    return all(isinstance(c, e.Binder) and not (c.over.args or c.over.set.within) for c in family.domain)


def _choice(then: Code, condition: Code, otherwise: Code) -> Chain:
    return Chain((then, prefixed("if ", condition), prefixed("else ", otherwise)))


def _leading_conditions(domain: Domain) -> Domain:
    return tuple(takewhile(lambda clause: not isinstance(clause, e.Binder), domain))
