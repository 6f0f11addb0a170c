"""The values of a model's sets and parameters, and the evaluation of expressions on them."""

from __future__ import annotations

import copy
import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from typing import Any, Self

import numpy as np

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Binder, Domain, Expr
from stochinvest.algebra.model import Declaration, Param, Set, Symbol
from stochinvest.algebra.rewrite import free_indices, walk
from stochinvest.algebra.text import show, show_head
from stochinvest.core import limits
from stochinvest.core.errors import Diagnostic, InputError, Span, TooLarge, error, label_hint
from stochinvest.ground.frames import Frame, Members, Space
from stochinvest.numeric.arrays import Bools, Floats, Ints, least_relative_gap, runs

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_CELLS_NAMED = 6
_FORMULAS_FOLLOWED = 3


class _Undecided(InputError):
    """A condition compares something that has no value, at the rows of `frame`."""

    frame: Frame


class Store:
    """Expressions are evaluated for all rows of a `Frame` at once.

    With `strict` off, undefined arithmetic gives NaN instead of an error, as suits a report.
    """

    def __init__(self) -> None:
        self.labels: dict[Set, list[str]] = {}
        self.codes: dict[Set, dict[str, int]] = {}
        self.members: dict[Set, Members] = {}
        self.values: dict[Symbol, Any] = {}
        self.places: dict[Symbol, Callable[[int | None], Span | str | None]] = {}
        self.defaulted: list[str] = []
        self.given: dict[Symbol, Bools] = {}  # where a value is not the default
        self.warnings: list[Diagnostic] = []
        self.strict = True
        self._spaces: dict[Domain, Space] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the values alone. `places` would bring the case's tables along."""
        return vars(self) | {"places": {}, "_spaces": {}}

    def fork(self) -> Self:
        """A store that can take further values without changing this one."""
        other = copy.copy(self)
        for name, value in vars(self).items():
            setattr(other, name, copy.copy(value))
        return other

    # Domains

    def space(self, domain: Domain) -> Space:
        if domain not in self._spaces:
            self._spaces[domain] = self.space_of(self.extend(Frame(), domain)[0])
        return self._spaces[domain]

    def space_of(self, frame: Frame) -> Space:
        return Space(frame, [len(self.labels[root]) for root in frame.roots.values()])

    def keys(self, domain: Domain) -> list[tuple[str, ...]]:
        """The labels of each element of a domain."""
        frame = self.space(domain).frame
        columns = [np.array(self.labels[frame.roots[i]], dtype=object)[c] for i, c in frame.codes.items()]
        return list(zip(*columns, strict=True)) if columns else [()] * frame.size

    def extend(self, frame: Frame, clauses: Domain) -> tuple[Frame, Ints]:
        """The frame joined with `clauses`, and the row of `frame` that each new row came from."""
        self._check_product(frame, clauses)
        origin = np.arange(frame.size)
        for position, clause in enumerate(clauses):
            if isinstance(clause, Binder):
                rows, codes = self._join(frame, clause, clauses[position + 1 :]) or self._cross(frame, clause)
                frame = frame.take(rows).with_index(clause.name, clause.over.set.root, codes)
            else:
                rows = np.flatnonzero(self.holds(clause, frame))
                frame = frame.take(rows)
            origin = origin[rows]
        return frame, origin

    def _check_product(self, frame: Frame, clauses: Domain) -> None:
        """Refuse a product of plain sets from their sizes, before the first of them is crossed."""
        if len(clauses) < 2 or any(isinstance(clause, e.Same) for clause in clauses):
            return
        plain = e.binders(tuple(takewhile(lambda c: isinstance(c, Binder) and not c.over.args, clauses)))
        if plain:
            sizes = (len(self.members[binder.over.set].codes) for binder in plain)
            _check_size(math.prod(sizes, start=frame.size), plain[-1])

    def _cross(self, frame: Frame, binder: Binder) -> tuple[Ints, Ints]:
        members, starts, counts = self._ranges(binder.over, frame)
        _check_size(int(counts.sum()), binder)
        rows, places = runs(starts, counts)
        return rows, members.codes[places]

    def _join(self, frame: Frame, binder: Binder, following: Domain) -> tuple[Ints, Ints] | None:
        """`l in L where origin[l] == n` by sorting, without pairing every `l` with every row."""
        known = frame.codes.keys()
        tests = [clause for clause in following if isinstance(clause, e.Same)]
        for inner, outer in [pair for t in tests for pair in ((t.left, t.right), (t.right, t.left))]:
            if binder.over.args or free_indices(inner) != {binder.name} or not free_indices(outer) <= known:
                continue
            codes = self.members[binder.over.set].codes
            alone = Frame(len(codes)).with_index(binder.name, binder.over.set.root, codes)
            try:
                have, want = self.label(inner, alone), self.label(outer, frame)
            except InputError:
                continue  # It needs the conditions before it as guards.
            order = np.argsort(have, kind="stable")
            starts, ends = (np.searchsorted(have[order], want, side) for side in ("left", "right"))
            _check_size(int((ends - starts).sum()), binder)
            rows, places = runs(starts, ends - starts)
            return rows, codes[order[places]]
        return None

    def _ranges(self, over: e.SetRef, frame: Frame) -> tuple[Members, Ints, Ints]:
        members, which = self.members[over.set], self.positions(over.set, over.args, frame, over)
        return members, members.starts[which], members.starts[which + 1] - members.starts[which]

    def member_labels(self, over: e.SetRef, frame: Frame, row: int) -> list[str]:
        """The members of a set, as it is at one row."""
        members, (start,), (count,) = self._ranges(over, frame.take(np.array([row])))
        return [self.labels[over.set.root][code] for code in members.codes[start : start + count]]

    def positions(self, declared: Declaration, args: Sequence[Expr], frame: Frame, blame: Expr) -> Ints:
        """Where `declared[args]` lies in its domain."""
        codes = [self.label(arg, frame) for arg in args]
        space = self.space(declared.domain)
        found = space.find(codes, frame.size)
        if frame.size and found.min() < 0:
            row = int(found.argmin())
            labels = (
                self.labels[root][c[row]] for root, c in zip(space.frame.roots.values(), codes, strict=True)
            )
            message = f"`{declared.name}[{', '.join(labels)}]` is outside the domain `{show_head(declared)}`"
            raise error(
                message, blame.span, "guard it with `where` or `if`", [("it is declared here", declared.span)]
            )
        return found

    def _place_in(self, label: Expr, over: e.SetRef, frame: Frame) -> Ints:
        codes = [self.label(arg, frame) for arg in (*over.args, label)]
        return self.members[over.set].space.find(codes, frame.size)

    def _rank(self, expr: e.Shift | e.Ord, frame: Frame) -> tuple[Ints, Members, Ints, Ints]:
        members, starts, counts = self._ranges(expr.over, frame)
        places = self._place_in(expr.arg, expr.over, frame)
        if (places < 0).any():
            self._refuse(places < 0, f"`{show(expr.arg)}` is not in {show(expr.over)}", expr, frame)
        return places - starts, members, starts, counts

    # Expressions

    def label(self, expr: Expr, frame: Frame) -> Ints:
        match expr:
            case e.Index(name):
                return frame.codes[name]
            case e.Ref(symbol, args):
                return np.asarray(self.values[symbol][self.positions(symbol, args, frame, expr)])
            case e.Label(text, root):
                if text not in self.codes[root] and frame.size:
                    hint = label_hint(text, root.name, self.labels[root])
                    raise error(f"`{text}` is not a member of {root.name}", expr.span, hint)
                return np.full(frame.size, self.codes[root].get(text, 0))
            case e.End(which, over):
                members, starts, counts = self._ranges(over, frame)
                self._refuse(counts == 0, f"{show(over)} is empty, so it has no {which} member", expr, frame)
                return np.asarray(members.codes[starts if which == "first" else starts + counts - 1])
            case e.Shift(arg, step, wraps, over):
                rank, members, starts, counts = self._rank(expr, frame)
                rank = (rank + step) % counts if wraps else rank + step
                if (outside := (rank < 0) | (rank >= counts)).any():
                    end = f"{'first' if step < 0 else 'last'}({show(over)})"
                    hint = f"guard it with `{show(arg)} != {end}`, or wrap around with `{expr.function}w`"
                    self._refuse(outside, f"`{show(expr)}` does not exist", expr, frame, hint)
                return np.asarray(members.codes[starts + rank])
            case e.If():
                return np.asarray(self._choose(expr, frame, self.label), dtype=np.int64)
        raise TypeError(f"not a label: {expr!r}")

    def holds(self, expr: Expr, frame: Frame) -> Bools:
        match expr:
            case e.Same(left, right):
                return np.asarray(self.label(left, frame) == self.label(right, frame))
            case e.Compare(left, relation, right):
                sides = self.number(left, frame), self.number(right, frame)
                if not self.strict and len(rows := np.flatnonzero(np.isnan(np.maximum(*sides)))):
                    problem = _Undecided(Diagnostic("this compares no number", expr.span))
                    problem.frame = frame.take(rows)
                    raise problem
                return np.asarray(RELATIONS[relation](*sides))
            case e.Member(arg, over):
                return self._place_in(arg, over, frame) >= 0
            case e.Not(arg):
                return ~self.holds(arg, frame)
            case e.And(parts) | e.Or(parts):
                # A later part is read only where the earlier ones have left the answer open.
                undecided = isinstance(expr, e.And)
                truth = np.full(frame.size, undecided)
                for part in parts:
                    rows = np.flatnonzero(truth == undecided)
                    truth[rows] = self.holds(part, frame.take(rows))
                return truth
        raise TypeError(f"not a condition: {expr!r}")

    def number(self, expr: Expr, frame: Frame) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._number(expr, frame), dtype=float)
        except _Undecided as problem:
            inner = problem.frame  # It has this frame's indices, and those of any sum on the way.
            lost = self.space_of(frame).find([inner.codes[index] for index in frame.codes], inner.size)
            rows = np.setdiff1d(np.arange(frame.size), lost)
            values = np.full(frame.size, np.nan)
            values[rows] = self.number(expr, frame.take(rows))
        if self.strict and not isinstance(expr, e.Ref | e.Number):
            self._refuse(~np.isfinite(values), "this is not a finite number", expr, frame)
        return values

    def _number(self, expr: Expr, frame: Frame) -> Any:
        match expr:
            case e.Number(value):
                return np.full(frame.size, value)
            case e.Ref(symbol, args):
                return self.values[symbol][self.positions(symbol, args, frame, expr)]
            case e.Add(parts):
                return sum(self.number(part, frame) for part in parts)
            case e.Multiply(parts):
                return functools.reduce(operator.mul, (self.number(part, frame) for part in parts))
            case e.Negate(arg):
                return -self.number(arg, frame)
            case e.Divide(numerator, denominator):
                return self.number(numerator, frame) / self.divisor(denominator, frame)
            case e.Power(base, exponent):
                return self.number(base, frame) ** self.number(exponent, frame)
            case e.Call("min" | "max" as function, args):
                extreme = np.minimum if function == "min" else np.maximum
                return functools.reduce(extreme, (self.number(arg, frame) for arg in args))
            case e.Call(function, (arg,)):
                return getattr(np, function)(self.number(arg, frame))
            case e.Reduce():
                return self._reduce(expr, frame)
            case e.If():
                return self._choose(expr, frame, self.number)
            case e.Card(over):
                return self._ranges(over, frame)[2]
            case e.Ord():
                return self._rank(expr, frame)[0] + 1
            case e.LabelValue(arg, root):
                return np.array(self.labels[root], dtype=float)[self.label(arg, frame)]
        raise TypeError(f"not a number: {expr!r}")

    def divisor(self, expr: Expr, frame: Frame) -> Floats:
        values = self.number(expr, frame)
        if not self.strict:
            return np.where(values == 0, np.nan, values)  # Infinity could pass for a number, in `min`.
        if not values.all():
            self._refuse(values == 0, f"division by zero: `{show(expr)}` is 0", expr, frame)
        return values

    def _reduce(self, expr: e.Reduce, frame: Frame) -> Floats:
        inside, origin = self.extend(frame, expr.domain)
        values = self.number(expr.body, inside)
        if expr.function == "sum":
            return np.bincount(origin, values, frame.size).astype(float)
        if expr.function == "gap":
            return np.array([least_relative_gap(values[origin == row]) for row in range(frame.size)])
        empty = np.bincount(origin, minlength=frame.size) == 0
        if not expr.empty_is_zero:
            self._refuse(empty, f"this takes the `{expr.function}` of nothing", expr, frame)
        result = np.zeros(frame.size)
        result[origin] = values
        (np.minimum if expr.function == "min" else np.maximum).at(result, origin, values)
        return result

    def _choose(self, expr: e.If, frame: Frame, evaluate: Callable[[Expr, Frame], Any]) -> Floats:
        truth = self.holds(expr.condition, frame)
        result = np.empty(frame.size)
        for rows, branch in ((np.flatnonzero(truth), expr.then), (np.flatnonzero(~truth), expr.otherwise)):
            result[rows] = evaluate(branch, frame.take(rows))
        return result

    # Messages

    def describe(self, frame: Frame, row: int) -> str:
        """` at s = s1, n = n2`."""
        parts = [
            f"{name} = {self.labels[frame.roots[name]][codes[row]]}" for name, codes in frame.codes.items()
        ]
        return f" at {', '.join(parts)}" if parts else ""

    def sources(self, expr: Expr, frame: Frame, row: int) -> str | None:
        """The table cells that an expression reads at one row, for a hint."""
        cells = islice(self._cells(expr, frame.take(np.array([row])), _FORMULAS_FOLLOWED), 100)
        return "; ".join(islice(dict.fromkeys(cells), _CELLS_NAMED)) or None

    def _cells(self, expr: Expr, one: Frame, depth: int) -> Iterator[str]:
        for ref in (node for node in walk(expr) if isinstance(node, e.Ref)):
            param = ref.symbol
            if not isinstance(param, Param) or param.values_in or param not in self.places:
                continue
            position = self._position_or_none(ref, one)
            place = self.places[param](position)
            if position is None:
                yield f"`{show(ref)}` comes from {place}"
                continue
            yield f"`{show(ref)}` is {self.values[param][position]:.12g} ({place})"
            if depth and isinstance(param.source, Expr) and place is param.span:
                element = self.space(param.domain).frame.take(np.array([position]))
                yield from self._cells(param.source, element, depth - 1)

    def _position_or_none(self, ref: e.Ref, one: Frame) -> int | None:
        try:
            return int(self.positions(ref.symbol, ref.args, one, ref)[0])
        except (InputError, KeyError):
            return None  # It is read under a sum or a guard of its own.

    def _refuse(self, bad: Bools, message: str, expr: Expr, frame: Frame, hint: str | None = None) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise error(
                message + self.describe(frame, row), expr.span, hint or self.sources(expr, frame, row)
            )


def _check_size(total: int, binder: Binder) -> None:
    if total > limits.ELEMENTS:
        message = f"this domain has {total:,} elements or more, past the limit of {limits.ELEMENTS:,}"
        hint = "narrow it with a subset, or with a `where` before the last index"
        raise TooLarge(Diagnostic(message, binder.span, hint))
