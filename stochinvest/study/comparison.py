"""Solving every model at every point of a study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from stochinvest.algebra.settings import own_settings
from stochinvest.core.errors import InputError, error
from stochinvest.core.progress import status_line
from stochinvest.data.case import Case, open_case
from stochinvest.scenarios import Recipe, build_tree, open_tree
from stochinvest.solve.driver import Options
from stochinvest.study.cache import Cache, Solved, bind_own
from stochinvest.study.design import Contender, Point, Study
from stochinvest.study.out_of_sample import Interval, Sampling, held_variables, holding_plan, objectives


@dataclass(frozen=True)
class Run:
    """One model at one point. `batches` are its plan's prices on the fresh trees."""

    contender: Contender
    point: Point
    name: str
    solved: Solved
    batches: list[Solved] = field(default_factory=list)

    @property
    def out_of_sample(self) -> Interval | None:
        values = objectives(self.batches)
        return Interval.of(values) if values else None

    @property
    def sample_status(self) -> str | None:
        """The worst that happened on a fresh tree."""
        statuses = {batch.status for batch in self.batches}
        order = (
            "infeasible",
            "no_equilibrium",
            "unbounded",
            "unknown",
            "feasible",
            "optimal_if_bounds_hold",
            "optimal",
            "equilibrium",
        )
        return next((status for status in order if status in statuses), None)

    @property
    def is_complete(self) -> bool:
        return all(solved.objective is not None for solved in (self.solved, *self.batches))

    def caveats(self) -> Iterator[str]:
        """All that must be said wherever this run's figures are shown."""
        solved = self.solved
        if solved.reason or solved.status not in ("optimal", "equilibrium"):
            yield solved.status + (f": {solved.reason}" if solved.reason else "")
        # Where the best case was taken, the solver has its own warning.
        if solved.is_ambiguous and solved.objective == solved.worst_objective:
            yield "prices or dispatch are not unique, and the leader's worst were taken"
        yield from solved.warnings

    def sample_caveats(self) -> Iterator[str]:
        total = len(self.batches)
        for status, count in Counter(batch.status for batch in self.batches).items():
            if status not in ("optimal", "equilibrium"):
                reason = next(batch.reason for batch in self.batches if batch.status == status)
                what = "the plan cannot clear" if status == "infeasible" else f"the status is {status}"
                yield f"out of sample, {what} on {count} of {total} trees" + (f": {reason}" if reason else "")
        if count := sum(batch.is_ambiguous for batch in self.batches):
            yield f"out of sample, prices or dispatch are not unique on {count} of {total} trees"


@dataclass(frozen=True)
class Comparison:
    """`runs` go by point, and within a point by model."""

    study: Study
    sampling: Sampling | None
    runs: list[Run]
    notes: list[str]

    def of(self, contender: Contender) -> list[Run]:
        return [run for run in self.runs if run.contender is contender]

    def at(self, point: Point) -> list[Run]:
        return [run for run in self.runs if run.point is point]

    def remarks(self) -> list[str]:
        """Each run's caveats, then the notes. A warning that all runs share is given once."""
        warnings = Counter(warning for run in self.runs for warning in set(run.solved.warnings))
        shared = sorted(text for text, count in warnings.items() if count == len(self.runs) > 1)
        own = [
            f"{run.name}: {text}"
            for run in self.runs
            for text in (*run.caveats(), *run.sample_caveats())
            if text not in shared
        ]
        return [*own, *shared, *self.notes]


def compare(
    study: Study,
    cache: Cache | None = None,
    sampling: Sampling | None = None,
    say: Callable[[str], None] | None = None,
) -> Comparison:
    """Solve the study. `say` is told of each step as it ends; without it, no progress is shown."""
    shows_progress, say = say is not None, say or (lambda line: None)
    cache, cases = cache or Cache(), _Cases(study)
    _check(study, sampling, cases)
    runs: list[Run] = []
    total = len(study.points) * len(study.contenders)
    for point in study.points:
        case = cases.of(point)
        for contender in study.contenders:
            name = contender.label + (f" at {study.sweep.name}={point.value}" if study.sweep else "")
            reused = cache.reused
            with status_line(shows_progress) as report:
                options = replace(study.options, report=report)
                solved = cache.solve(contender.model, case, contender.own(point.settings), options)
            runs.append(Run(contender, point, name, solved))
            say(f"[{len(runs)}/{total}] {name}: {solved.status}{', reused' * (cache.reused > reused)}")
        if sampling and point.recipe:
            plans = [
                (run, _holding(run, case, study.options))
                for run in runs[-len(study.contenders) :]
                if run.solved.objective is not None
            ]
            _evaluate_batches(plans, point.recipe, sampling, cache, say)
    notes = [*study.notes, *cases.notes, *(_sampling_notes(study, sampling) if sampling else ())]
    return Comparison(study, sampling, runs, notes)


class _Cases:
    """Each point's case. A tree is drawn again only when its recipe changes."""

    def __init__(self, study: Study) -> None:
        self.notes: dict[str, None] = {}
        self._recipe: Recipe | None = None
        self._case = open_case(study.data)

    def of(self, point: Point) -> Case:
        if point.recipe and point.recipe != self._recipe:
            tree = build_tree(point.recipe)
            self.notes |= dict.fromkeys(tree.notes)
            self._recipe, self._case = point.recipe, open_tree(tree)
        return self._case


def _check(study: Study, sampling: Sampling | None, cases: _Cases) -> None:
    """Find what can be found wrong before the first solve, and not hours into the sweep."""
    first = study.points[0]
    if sampling and not first.recipe:
        raise error("`--out-of-sample` draws new trees, and needs `--recipe`")
    for point in study.points:
        if sampling and point.recipe:
            point.recipe.fresh(sampling.scenarios, sampling.outcomes)
        for contender in study.contenders if point.recipe == first.recipe else ():
            bind_own(contender.model, cases.of(point), point.settings)


def _holding(run: Run, case: Case, options: Options) -> Options:
    model = run.contender.model
    return holding_plan(model, bind_own(model, case, run.point.settings), run.solved, options)


def _evaluate_batches(
    plans: list[tuple[Run, Options]],
    recipe: Recipe,
    sampling: Sampling,
    cache: Cache,
    say: Callable[[str], None],
) -> None:
    """All models' plans meet the same trees, so that the noise partly cancels in their differences."""
    for batch in range(sampling.batches if plans else 0):
        case = open_tree(build_tree(recipe.fresh(sampling.scenarios, sampling.outcomes, batch)))
        for run, options in plans:
            model = run.contender.model
            try:
                evaluated = cache.solve(model, case, own_settings(model, run.point.settings), options)
            except InputError as problem:
                # A fresh tree can fail a model's `check`, or move a bound past the plan.
                evaluated = Solved("unknown", "none", problem.diagnostics[0].message)
            run.batches.append(evaluated)
        statuses = ", ".join(f"{run.contender.label} {run.batches[-1].status}" for run, _ in plans)
        say(f"  fresh tree {batch + 1} of {sampling.batches}: {statuses}")


def _sampling_notes(study: Study, sampling: Sampling) -> Iterator[str]:
    yield (
        f"out of sample: the mean over {sampling}, with a 95% confidence interval "
        "that covers sampling noise, and not any bias from the trees' size"
    )
    for contender in study.contenders:
        held = held_variables(contender.model)
        if free := [f"`{variable.name}`" for variable in contender.model.variables if variable not in held]:
            yield f"{contender.label} chooses these anew on each fresh tree: {', '.join(free)}"
