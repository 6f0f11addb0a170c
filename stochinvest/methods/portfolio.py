"""Running several methods on a problem's blocks, with one incumbent for each block (Gomes and Selman, 2001).

Each job runs in a worker. When its turn is over the system pauses that worker, so it loses no work, and no
method can keep a core from another. `turns.py` says whose turn it is. This process only listens, and clears
its share of the followers for a method that asks.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from stochinvest.core.deadline import Deadline
from stochinvest.evaluate.evaluator import Evaluator
from stochinvest.followers.workers import Question
from stochinvest.methods.findings import Finding, Note, Obstacle
from stochinvest.methods.interface import Method, MethodOptions
from stochinvest.methods.problem import Problem
from stochinvest.methods.running import Assignment, Wants, run_in_worker, run_method
from stochinvest.methods.standing import Standing, Status
from stochinvest.methods.turns import Job, Turns
from stochinvest.parallel import pool
from stochinvest.parallel.messages import Asked, Outcome, Told

# All in seconds. How often the turns are looked at.
_TICK = 0.05
# How long the jobs have, after the time limit, to report their last plan and bound. Where there is no plan
# yet, their start-up is waited for as well.
_GRACE, _GRACE_WITH_NO_PLAN = 0.7, 1.8
# Once a proof under unproven big-Ms is in hand, the other methods get as much time as it took, or this.
_LEAST_PATIENCE = 0.3


@dataclass(frozen=True)
class Block:
    """An independent part of the problem, the methods for it, and what they have found.

    `evaluator` is given where the followers' workers are ready for it.
    """

    problem: Problem
    methods: Sequence[Method]
    standing: Standing
    evaluator: Evaluator | None = None


class Portfolio:
    """`on_news` is told the names of the methods at work, whenever something may have changed."""

    def __init__(
        self,
        blocks: Sequence[Block],
        options: MethodOptions,
        deadline: Deadline,
        on_news: Callable[[str], None],
    ) -> None:
        self._blocks, self._options, self._deadline, self._on_news = blocks, options, deadline, on_news
        self._jobs = [
            Job(number, method, rank, self._uses_all_cores(block, method))
            for number, block in enumerate(blocks)
            for rank, method in enumerate(block.methods)
        ]
        self._turns = Turns(options.cores, first_slice=deadline.remaining / (4 * len(blocks)))
        self._workers: dict[Job, pool.Worker] = {}
        self._spare: list[pool.Worker] = []
        self._with_problems: set[pool.Worker] = set()
        self._can_start_workers = False
        self._conditional_proofs: list[Job] = []

    @staticmethod
    def _uses_all_cores(block: Block, method: Method) -> bool:
        return bool(
            block.evaluator and block.evaluator.workers.are_elsewhere and method.clears_in_bulk(block.problem)
        )

    def run(self) -> None:
        (first, *rivals), block = self._jobs, self._blocks[0]
        # Its time goes to the followers, which this process clears anyway, and it has nobody to give way to.
        if not rivals and first.method.clears_in_bulk(block.problem):
            return self._run_here(first)
        try:
            self._run_in_workers()
        finally:
            pool.give_back([*self._workers.values(), *self._spare])

    def _run_in_workers(self) -> None:
        """However short the time, the first jobs start, so that there may be a plan."""
        self._deal_turns(self._jobs)
        while self._jobs and not self._deadline.expired and not self._has_waited_enough():
            self._listen()
            self._requeue_refuted_proofs()
            self._deal_turns(self._jobs)
            for job in self._turns.overdue(self._jobs):
                job.is_giving_way = True
                self._workers[job].ask_to_stop()
        if self._deadline.expired:
            self._wind_up()

    def _wind_up(self) -> None:
        """Paused jobs get a last turn too, since they may hold a plan that they have not yet reported."""
        for worker in self._workers.values():
            worker.ask_to_stop()
        start = time.monotonic()
        while self._workers:
            has_plan = self._deadline.interrupted or all(block.standing.incumbent for block in self._blocks)
            if time.monotonic() > start + (_GRACE if has_plan else _GRACE_WITH_NO_PLAN):
                return
            self._deal_turns(list(self._workers))
            self._listen()

    @property
    def _running(self) -> list[Job]:
        return [job for job in self._workers if job.has_turn]

    def _deal_turns(self, jobs: Sequence[Job]) -> None:
        """Some worker is always awake, to end the paused ones should this process die."""
        before, chosen = self._running, self._turns.next_up(jobs)
        for job in chosen:
            job.has_turn = True
            if job in self._workers:
                self._workers[job].resume()
            elif job in self._jobs:
                self._start(job)
        for job in before:
            if job not in chosen and job in self._workers:
                job.has_turn = False
                self._workers[job].pause()

    def _start(self, job: Job) -> None:
        block = self._blocks[job.block]
        try:
            worker = self._workers[job] = self._spare.pop() if self._spare else pool.borrow()
        except pool.WorkerLost as loss:
            return self._after_loss(job, loss)
        problems = None if worker in self._with_problems else [block.problem for block in self._blocks]
        options = self._options if job.uses_all_cores else replace(self._options, cores=1)
        shares = block.evaluator.workers.share_count if block.evaluator and job.uses_all_cores else None
        assignment = Assignment(problems, job.block, job.method, options, self._deadline.remaining, shares)
        worker.submit(run_in_worker, assignment)
        job.is_under_way = True

    def _listen(self) -> None:
        """For one tick, or until a job ends. Those whose start-up is over are charged for that time."""
        running, start = {self._workers[job]: job for job in self._running}, time.monotonic()
        charged = [job for job in running.values() if job.has_begun]
        if running:
            self._on_news(", ".join(dict.fromkeys(job.method.name for job in running.values())))
        while running and (left := start + _TICK - time.monotonic()) > 0:
            for worker in pool.with_news(running, left):
                if running[worker].is_under_way:
                    self._receive(running[worker], worker)
            if not all(job.is_under_way for job in running.values()):
                break
        for job in charged:
            self._turns.charge(job, time.monotonic() - start)

    def _receive(self, job: Job, worker: pool.Worker) -> None:
        block = self._blocks[job.block]
        try:
            message = worker.receive()
        except pool.WorkerLost as loss:
            return self._after_loss(job, loss)
        match message:
            case Told(finding):
                block.standing.record(job.method.name, finding)
            case Asked(Question() as question):
                assert block.evaluator is not None
                worker.reply(Outcome.of(block.evaluator.workers.ask, question))
            case Asked(Wants.TO_BEGIN):
                job.has_begun = self._can_start_workers = True
                self._with_problems.add(worker)
                worker.reply(Outcome())
            case Asked(Wants.THE_INCUMBENT):
                worker.reply(Outcome(block.standing.incumbent))
            case Outcome(fault=MemoryError()):
                self._take_worker(job).kill()
                block.standing.record(job.method.name, Obstacle(f"`{job.method.name}` ran out of memory"))
                self._finish(job)
            case Outcome():
                message.result()
                is_done = not job.is_giving_way or block.standing.verdict().is_final
                self._spare.append(self._take_worker(job))
                if is_done:
                    self._finish(job)

    def _take_worker(self, job: Job) -> pool.Worker:
        job.reset()
        return self._workers.pop(job)

    def _after_loss(self, job: Job, loss: pool.WorkerLost) -> None:
        """What the job has found is kept, and it starts again."""
        standing, name = self._blocks[job.block].standing, job.method.name
        self._workers.pop(job, None)
        job.reset()
        job.losses += 1
        if job.losses < pool.MOST_LOSSES:
            standing.record(name, Note(f"{loss}; its work was done again"))
        elif not self._can_start_workers:
            standing.record(name, Note("no worker process would start, so the methods ran one after another"))
            self._run_here(job)
        else:
            given_up = f"`{name}` was given up, since it lost its worker process {job.losses} times"
            standing.record(name, Obstacle(given_up))
            standing.record(name, Note(given_up))
            self._finish(job)

    def _run_here(self, job: Job) -> None:
        block = self._blocks[job.block]

        def report(finding: Finding) -> None:
            block.standing.record(job.method.name, finding)
            self._on_news(job.method.name)

        evaluator, incumbent = (
            block.evaluator or block.problem.evaluator(deadline=self._deadline),
            lambda: block.standing.incumbent,
        )
        run_method(job.method, block.problem, evaluator, self._deadline, self._options, incumbent, report)
        self._finish(job)

    def _finish(self, job: Job) -> None:
        """Only methods that have ended can settle a block: the others may still be checking their bounds."""
        self._jobs.remove(job)
        standing = self._blocks[job.block].standing
        unfinished = {other.method.name for other in self._jobs if other.block == job.block}
        settled = {key: bound for key, bound in standing.bounds.items() if key[0] not in unfinished}
        verdict = replace(standing, bounds=settled).verdict()
        if verdict.is_final:
            standing.bounds = settled
            needless = {j for j in self._jobs if j.block == job.block or verdict.status == "infeasible"}
            self._jobs = [other for other in self._jobs if other not in needless]
            self._spare += pool.stop_calls([self._take_worker(j) for j in needless if j in self._workers])
        elif verdict.status == "optimal_if_bounds_hold" and verdict.proved_by == job.method.name:
            self._conditional_proofs.append(job)

    def _status(self, job: Job) -> Status:
        return self._blocks[job.block].standing.verdict().status

    def _requeue_refuted_proofs(self) -> None:
        """A proof under unproven big-Ms that a better plan has refuted is made again."""
        for job in [job for job in self._conditional_proofs if self._status(job) == "feasible"]:
            self._conditional_proofs.remove(job)
            self._jobs.append(job)

    def _has_waited_enough(self) -> bool:
        """For a proof that rests on no unproven big-M."""
        if self._options.prove or not self._conditional_proofs:
            return False
        if any(self._status(job) != "optimal_if_bounds_hold" for job in self._jobs):
            return False
        taken = sum(job.seconds for job in self._conditional_proofs)
        return sum(job.seconds for job in self._jobs) >= max(taken, _LEAST_PATIENCE)
