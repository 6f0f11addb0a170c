"""How leader and levels are tied together: what a plan is, and what the leader reads from each level."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochinvest.ground.frames import Bools, Floats, Ints
from stochinvest.ground.levels import Problem
from stochinvest.ground.polynomials import Monomials, Polynomials, stack
from stochinvest.ground.program import Program
from stochinvest.solve.pricing.clearing import Task

# Past this many figures, ranging each one costs more than handing over the instance's whole face.
_MOST_FIGURES = 40


@dataclass(frozen=True)
class Structure:
    """`master` is the leader's program with one more column for each figure, standing in for its terms.

    `in_plan` marks the leader's columns that must be known before the levels can be priced. `multipliers`
    marks the others that multiply a level's results. Task `i` has the figures `starts[i]:starts[i + 1]`.
    `coupled` marks the leader's constraints that read a level.
    """

    problem: Problem
    program: Program
    master: Program
    tasks: tuple[Task, ...]
    starts: Ints
    in_plan: Bools
    multipliers: Bools
    coupled: Bools

    @property
    def figure_columns(self) -> Ints:
        return self.program.width + np.arange(self.starts[-1])

    @property
    def is_additive(self) -> bool:
        """Whether the objective is the leader's own part plus the figures, and nothing else reads a level."""
        return not (self.coupled.any() or self.multipliers.any() or any(task.whole for task in self.tasks))


def find_structure(problem: Problem, program: Program, *, separable: bool, pessimistic: bool) -> Structure:
    """`program` is the leader's, over the problem's columns, in whichever equivalent form is simplest."""
    own = problem.leader_width
    rows = stack([program.objective, program.rows], program.width)
    parts = [part for part in rows.parts() if len(part)]
    coupled = np.zeros(rows.height, dtype=bool)
    multiplies = np.zeros(program.width, dtype=bool)
    for part in parts:
        reads = part.reading(own)
        coupled[reads.rows] = multiplies[reads.columns] = True
    in_plan = _reaching(problem) | (
        multiplies[:own] & (program.integer | (program.lower == program.upper))[:own]
    )
    if pessimistic and coupled[1:].any():
        # What suits the best case need not suit the worst, so every discrete choice is tried.
        in_plan |= program.integer[:own]
    figures = _Figures(problem, parts, in_plan)
    width = program.width + figures.count
    master_rows = Polynomials.of(figures.master_parts, rows.height, width)
    master = replace(
        program,
        lower=np.append(program.lower, np.zeros(figures.count)),
        upper=np.append(program.upper, np.zeros(figures.count)),
        integer=np.append(program.integer, np.zeros(figures.count, dtype=bool)),
        objective=master_rows.take(np.array([0])),
        rows=master_rows.take(np.arange(1, rows.height)),
    )
    # A figure that only the objective reads, linearly, matters at one end alone.
    sides = -program.sign * np.sign(master.objective.linear.toarray()[0])
    sides[master.rows.linear.indices] = 0
    for part in master_rows.products:
        sides[part.columns] = 0
    starts = np.cumsum([0, *map(len, figures.by_instance)])
    tasks = tuple(
        Task(
            instance,
            tuple(own_figures),
            reads,
            # Moving one figure may move another toward the end that it does not want.
            int(sides[program.width + start]) if len(own_figures) == 1 else 0,
            separable or not any(_multiplies_results(figure, own) for figure in own_figures),
            bool(whole),
        )
        for instance, own_figures, reads, start, whole in zip(
            problem.instances, figures.by_instance, figures.reads, starts, figures.whole, strict=False
        )
    )
    return Structure(
        problem, program, master, tasks, starts, in_plan, multiplies[:own] & ~in_plan, coupled[1:]
    )


def _reaching(problem: Problem) -> Bools:
    reaches = np.zeros(problem.leader_width, dtype=bool)
    for stage in (stage for instance in problem.instances for stage in instance.stages):
        for data in (stage.cost, stage.lower, stage.upper):
            reaches[data.slope.indices] = True
    return reaches


def _multiplies_results(figure: Polynomials, own: int) -> bool:
    return any(((part.columns >= own).sum(axis=1) > 1).any() for part in figure.products)


class _Figures:
    """Sorts the leader's terms by instance, row and the factors that are not in the plan."""

    def __init__(self, problem: Problem, parts: list[Monomials], in_plan: Bools) -> None:
        own, width = problem.leader_width, problem.leader.program.width
        self._own = own
        owner, self._local = np.full(width, -1), np.arange(width)
        for number, instance in enumerate(problem.instances):
            owner[instance.columns] = number
            self._local[instance.columns] = own + np.arange(len(instance.columns))
        self._outside = np.append(~in_plan, np.zeros(width - own, dtype=bool))
        self.whole = np.zeros(len(problem.instances), dtype=bool)
        self.master_parts: list[Monomials] = []
        groups: list[dict[tuple[int, ...], list[Monomials]]] = [{} for _ in problem.instances]
        for part in parts:
            owners = owner[part.columns]
            last = owners.max(axis=1, initial=-1)
            tangled = ((owners >= 0) & (owners != last[:, None])).any(axis=1) | (
                (owners >= 0).sum(axis=1) > 2
            )
            self.whole[owners[tangled][owners[tangled] >= 0]] = True
            self.master_parts.append(part.take((last < 0) | tangled))
            simple = (last >= 0) & ~tangled
            self._group(part.take(simple), last[simple], groups)
        self.whole |= np.array([len(found) > _MOST_FIGURES for found in groups], dtype=bool)
        self.reads = self._reads(problem, parts, owner, in_plan)
        self.count = 0
        self.by_instance: list[list[Polynomials]] = []
        for instance, found, whole in zip(problem.instances, groups, self.whole, strict=True):
            if whole:
                self.master_parts += [part for pieces in found.values() for part in pieces]
            self.by_instance.append([] if whole else self._merge(found, own + len(instance.columns), width))

    def _reads(
        self, problem: Problem, parts: list[Monomials], owner: Ints, in_plan: Bools
    ) -> list[Polynomials]:
        """Each instance's columns that the leader reads, times the plan's column if one multiplies them."""
        found: list[list[Monomials]] = [[] for _ in problem.instances]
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
        sizes = (self._own + len(instance.columns) for instance in problem.instances)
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
        """One figure for each group of terms, shared by the groups that are multiples of each other."""
        figures: list[Polynomials] = []
        for (row, *factors), pieces in found.items():
            figure = Polynomials.of(map(self._inside, pieces), 1, size)
            ratios = (_ratio(figure, earlier) for earlier in figures)
            number, ratio = next(((i, r) for i, r in enumerate(ratios) if r), (len(figures), 1.0))
            figures += [figure] if number == len(figures) else []
            columns = np.array([[*factors, first + self.count + number]])
            self.master_parts.append(Monomials(np.array([row]), np.array([ratio]), columns))
        self.count += len(figures)
        return figures

    def _inside(self, part: Monomials) -> Monomials:
        columns = part.columns[~self._outside[part.columns]].reshape(len(part), -1)
        return Monomials(np.zeros(len(part), dtype=np.int64), part.coefficients, self._local[columns])


def _ratio(figure: Polynomials, other: Polynomials) -> float | None:
    ours, theirs = list(figure.parts()), list(other.parts())
    if len(ours) != len(theirs) or not all(
        map(np.array_equal, (p.columns for p in ours), (p.columns for p in theirs))
    ):
        return None
    a, b = (np.concatenate([part.coefficients for part in parts]) for parts in (ours, theirs))
    return common_ratio(a, b)


def common_ratio(values: Floats, others: Floats) -> float | None:
    """The number `r` for which `values = r × others`, if there is one."""
    if not others.any():
        return None
    largest = np.abs(others).argmax()
    ratio = values[largest] / others[largest]
    return float(ratio) if np.allclose(values, ratio * others, rtol=1e-11, atol=0) else None
