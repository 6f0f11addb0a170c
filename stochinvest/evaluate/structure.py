"""How leader and followers are tied together: what a plan is, and what the leader reads from each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochinvest.evaluate.cost_structure import CostStructure, Unsuited, find_cost_structure
from stochinvest.followers.clearing import Follower
from stochinvest.numeric.arrays import Bools, Floats, Ints, common_ratio
from stochinvest.numeric.bilevel import Bilevel
from stochinvest.numeric.polynomials import Monomials, Polynomials, stack
from stochinvest.numeric.program import Program

# Past this many payoffs, ranging each one costs more than handing over the follower's whole face.
_MOST_PAYOFFS = 40


@dataclass(frozen=True)
class Structure:
    """`master` is the leader's program with one more column for each payoff, standing in for its terms.

    `in_plan` marks the leader's columns that must be known before the followers can respond. `multipliers`
    marks the others that multiply a follower's results. Follower `i` has the payoffs
    `starts[i]:starts[i + 1]`. `coupled` marks the leader's constraints that read a follower.
    """

    bilevel: Bilevel
    master: Program
    followers: tuple[Follower, ...]
    starts: Ints
    in_plan: Bools
    multipliers: Bools
    coupled: Bools

    @property
    def leader(self) -> Program:
        return self.bilevel.leader

    @property
    def own(self) -> int:
        return self.bilevel.own

    @cached_property
    def payoff_columns(self) -> Ints:
        return self.leader.width + np.arange(self.starts[-1])

    @cached_property
    def payoff_gains(self) -> Floats:
        """What the leader gains from one more of each payoff, through the objective's linear terms."""
        return np.asarray(-self.leader.sign * self.master.objective.linear.toarray()[0][self.payoff_columns])

    @cached_property
    def is_additive(self) -> bool:
        """Whether only the objective reads a follower, as the leader's own part plus the payoffs."""
        return not (self.coupled.any() or self.multipliers.any() or any(f.gives_face for f in self.followers))

    @cached_property
    def cost_structure(self) -> CostStructure | str:
        """How the leader's terms follow from the followers' cost functions, or why they do not."""
        try:
            return find_cost_structure(self.bilevel)
        except Unsuited as reason:
            return str(reason)

    @cached_property
    def helpers(self) -> Bools:
        """The leader's continuous columns that can follow the outcome, such as a shortfall."""
        return ~(self.in_plan | self.multipliers | (self.leader.integer | self.leader.is_fixed)[: self.own])


def find_structure(bilevel: Bilevel, *, pessimistic: bool = False) -> Structure:
    own, program = bilevel.own, bilevel.leader
    rows = stack([program.objective, program.rows], program.width)
    parts = [part for part in rows.parts() if len(part)]
    coupled = np.zeros(rows.height, dtype=bool)
    multiplies = np.zeros(program.width, dtype=bool)
    for part in parts:
        reads = part.reading(own)
        coupled[reads.rows] = multiplies[reads.columns] = True
    in_plan = _reaching(bilevel) | (multiplies & (program.integer | program.is_fixed))[:own]
    if pessimistic and coupled[1:].any():
        # What suits the best case need not suit the worst, so every discrete choice is tried.
        in_plan |= program.integer[:own]
    payoffs = _Payoffs(bilevel, parts, in_plan)
    master_rows = Polynomials.of(payoffs.master_parts, rows.height, program.width + payoffs.count)
    # A follower's columns matter only where its face is handed over, and a payoff's range is not yet known.
    master = replace(
        program,
        lower=np.pad(program.lower[:own], (0, program.width - own + payoffs.count)),
        upper=np.pad(program.upper[:own], (0, program.width - own + payoffs.count)),
        integer=np.pad(program.integer, (0, payoffs.count)),
        objective=master_rows.take(np.array([0])),
        rows=master_rows.take(np.arange(1, rows.height)),
    )
    # A payoff that only the objective reads, linearly, matters at one end alone.
    sides = -program.sign * np.sign(master.objective.linear.toarray()[0])
    sides[master.rows.linear.indices] = 0
    for part in master_rows.products:
        sides[part.columns] = 0
    starts = np.cumsum([0, *map(len, payoffs.by_instance)])
    followers = tuple(
        Follower(
            instance,
            tuple(own_payoffs),
            reads,
            # Moving one payoff may move another toward the end that it does not want.
            int(sides[program.width + start]) if len(own_payoffs) == 1 else 0,
            bilevel.separable or not any(_multiplies_results(payoff, own) for payoff in own_payoffs),
            bool(gives_face),
        )
        for instance, own_payoffs, reads, start, gives_face in zip(
            bilevel.instances, payoffs.by_instance, payoffs.reads, starts, payoffs.gives_face, strict=False
        )
    )
    return Structure(bilevel, master, followers, starts, in_plan, multiplies[:own] & ~in_plan, coupled[1:])


def _reaching(bilevel: Bilevel) -> Bools:
    reaches = np.zeros(bilevel.own, dtype=bool)
    for stage in bilevel.stages:
        for data in (stage.cost, stage.lower, stage.upper):
            reaches[data.slope.indices] = True
        if stage.extras:
            reaches[stage.extras.switched.columns[:, 0]] = True
    return reaches


def _multiplies_results(payoff: Polynomials, own: int) -> bool:
    return any(((part.columns >= own).sum(axis=1) > 1).any() for part in payoff.products)


class _Payoffs:
    """Sorts the leader's terms by instance, row and the factors that are not in the plan."""

    def __init__(self, bilevel: Bilevel, parts: list[Monomials], in_plan: Bools) -> None:
        own, width = bilevel.own, bilevel.leader.width
        self._own = own
        owner, self._local = np.full(width, -1), np.arange(width)
        for number, instance in enumerate(bilevel.instances):
            owner[instance.columns] = number
            self._local[instance.columns] = own + np.arange(len(instance.columns))
        self._outside = np.append(~in_plan, np.zeros(width - own, dtype=bool))
        self.gives_face = np.zeros(len(bilevel.instances), dtype=bool)
        self.master_parts: list[Monomials] = []
        groups: list[dict[tuple[int, ...], list[Monomials]]] = [{} for _ in bilevel.instances]
        for part in parts:
            owners = owner[part.columns]
            last = owners.max(axis=1, initial=-1)
            tangled = ((owners >= 0) & (owners != last[:, None])).any(axis=1) | (
                (owners >= 0).sum(axis=1) > 2
            )
            self.gives_face[owners[tangled][owners[tangled] >= 0]] = True
            self.master_parts.append(part.take((last < 0) | tangled))
            simple = (last >= 0) & ~tangled
            self._group(part.take(simple), last[simple], groups)
        self.gives_face |= np.array([len(found) > _MOST_PAYOFFS for found in groups], dtype=bool)
        self.reads = self._reads(bilevel, parts, owner, in_plan)
        self.count = 0
        self.by_instance: list[list[Polynomials]] = []
        for instance, found, gives_face in zip(bilevel.instances, groups, self.gives_face, strict=True):
            if gives_face:
                self.master_parts += [part for pieces in found.values() for part in pieces]
            self.by_instance.append(
                [] if gives_face else self._merge(found, own + len(instance.columns), width)
            )

    def _reads(
        self, bilevel: Bilevel, parts: list[Monomials], owner: Ints, in_plan: Bools
    ) -> list[Polynomials]:
        """Each instance's columns that the leader reads, times the plan's column if one multiplies them."""
        found: list[list[Monomials]] = [[] for _ in bilevel.instances]
        in_plan = np.append(in_plan, False)
        for part in parts:
            for column in part.columns.T:
                by_plan = in_plan[np.minimum(part.columns[:, 0], self._own)]
                for factors, which in ((part.columns[:, :1], by_plan), (part.columns[:, :0], ~by_plan)):
                    terms = np.flatnonzero(which & (column >= self._own))
                    terms = terms[np.argsort(owner[column[terms]], kind="stable")]
                    for same in filter(
                        len, np.split(terms, np.flatnonzero(np.diff(owner[column[terms]])) + 1)
                    ):
                        columns = np.column_stack([factors[same], self._local[column[same]]])
                        found[owner[column[same[0]]]].append(Monomials(0 * same, np.ones(len(same)), columns))
        sizes = (self._own + len(instance.columns) for instance in bilevel.instances)
        return [Polynomials.of(terms, 1, size) for terms, size in zip(found, sizes, strict=True)]

    def _group(
        self, part: Monomials, owners: Ints, groups: list[dict[tuple[int, ...], list[Monomials]]]
    ) -> None:
        if not len(part):
            return
        outside = np.sort(np.where(self._outside[part.columns], part.columns, -1), axis=1)
        keys = np.column_stack([owners, part.rows, outside])
        order = np.lexsort(keys.T[::-1])
        for members in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
            instance, *key = keys[members[0]].tolist()
            groups[instance].setdefault(tuple(k for k in key if k >= 0), []).append(part.take(members))

    def _merge(
        self, found: dict[tuple[int, ...], list[Monomials]], size: int, first: int
    ) -> list[Polynomials]:
        """One payoff for each group of terms, shared by the groups that are multiples of each other."""
        payoffs: list[Polynomials] = []
        for (row, *factors), pieces in found.items():
            payoff = Polynomials.of(map(self._inside, pieces), 1, size)
            ratios = (_ratio(payoff, earlier) for earlier in payoffs)
            number, ratio = next(((i, r) for i, r in enumerate(ratios) if r), (len(payoffs), 1.0))
            payoffs += [payoff] if number == len(payoffs) else []
            columns = np.array([[*factors, first + self.count + number]])
            self.master_parts.append(Monomials(np.array([row]), np.array([ratio]), columns))
        self.count += len(payoffs)
        return payoffs

    def _inside(self, part: Monomials) -> Monomials:
        columns = part.columns[~self._outside[part.columns]].reshape(len(part), -1)
        return Monomials(np.zeros(len(part), dtype=np.int64), part.coefficients, self._local[columns])


def _ratio(payoff: Polynomials, other: Polynomials) -> float | None:
    ours, theirs = list(payoff.parts()), list(other.parts())
    if len(ours) != len(theirs) or not all(
        map(np.array_equal, (p.columns for p in ours), (p.columns for p in theirs))
    ):
        return None
    a, b = (np.concatenate([part.coefficients for part in parts]) for parts in (ours, theirs))
    return common_ratio(a, b)
