"""Whose turn it is. A *job* is one method on one block, and this is only the arithmetic of sharing cores.

Each method has a claim to a share of the time, and the one that has had least for its share goes next, as in
stride scheduling (Waldspurger and Weihl, 1995). A method takes its blocks one after another.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from stochinvest.methods.interface import Method

# A method keeps its core until it is this many seconds ahead of its share.
_TURN = 0.1
# Each method waits this many seconds longer than the one before it, which often needs no more.
_HEAD_START = 1.0
# A method that clears the followers on all cores was chosen because they are large, which its rivals seldom
# bear.
_SHARE_ON_ALL_CORES = 4.0
# A hard block gives way to the method's other blocks after at most this many seconds, so that all get a plan.
# It then starts afresh, and has this many times as long.
_FIRST_SLICE, _GROWTH = 5.0, 8.0


@dataclass(eq=False)
class Job:
    """`rank` is its method's place in the block's list, and `seconds` the time that it has had in all.

    It `is_under_way` while it has a worker, which runs if it `has_turn`. It `has_begun` once start-up is
    over.
    """

    block: int
    method: Method
    rank: int
    uses_all_cores: bool
    seconds: float = 0.0
    slices: int = 0
    losses: int = 0
    is_under_way: bool = False
    has_turn: bool = False
    has_begun: bool = False
    is_giving_way: bool = False

    def reset(self) -> None:
        """For a job that no longer has a worker."""
        self.slices += self.is_giving_way
        self.is_under_way = self.has_turn = self.has_begun = self.is_giving_way = False


class Turns:
    def __init__(self, cores: int, first_slice: float) -> None:
        self._cores, self._first_slice = cores, min(first_slice, _FIRST_SLICE)
        self._seconds: dict[str, float] = defaultdict(float)

    def charge(self, job: Job, seconds: float) -> None:
        job.seconds += seconds
        self._seconds[job.method.name] += seconds

    def next_up(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs that are to have the cores now."""
        queues = self._queues(jobs)
        queues.sort(key=lambda queue: self._virtual_time(queue[0]))
        # Each further job of a method needs a worker of its own, so only a block's first method may have
        # several cores while another has none.
        first_claims = [job for queue in queues for job in queue[: self._cores if queue[0].rank == 0 else 1]]
        later_claims = [job for queue in queues if queue[0].rank > 0 for job in queue[1 : self._cores]]
        chosen: list[Job] = []
        free = self._cores
        for job in first_claims + later_claims:
            needed = self._cores if job.uses_all_cores else 1
            # All the cores are not kept idle while a rival's worker starts.
            is_beside_start_up = job.uses_all_cores and job.has_begun and not any(j.has_begun for j in chosen)
            if needed <= free or is_beside_start_up:
                chosen.append(job)
                free -= needed
        return chosen

    def overdue(self, jobs: Sequence[Job]) -> list[Job]:
        """Those whose slice is over, while a block that has had no more slices waits for their method."""
        return [
            job
            for job in jobs
            if job.has_turn
            and not job.is_giving_way
            and job.seconds > self._first_slice * _GROWTH**job.slices
            and any(j.method is job.method and not j.is_under_way and j.slices <= job.slices for j in jobs)
        ]

    @staticmethod
    def _queues(jobs: Sequence[Job]) -> list[list[Job]]:
        """Each method's jobs. What is under way goes on; then come blocks that no rival is busy with."""
        busy = {job.block for job in jobs if job.is_under_way}
        queues: dict[str, list[Job]] = defaultdict(list)
        for job in sorted(
            jobs, key=lambda j: (not j.has_turn, not j.is_under_way, j.slices, j.block in busy)
        ):
            queues[job.method.name].append(job)
        return list(queues.values())

    def _virtual_time(self, job: Job) -> float:
        """The time that its method has had, over its share. The shares are 1, 1/2, 1/3 and so on."""
        share = (_SHARE_ON_ALL_CORES if job.uses_all_cores else 1) / (1 + job.rank)
        return (self._seconds[job.method.name] - _TURN * job.has_turn) / share + _HEAD_START * job.rank
