"""From the standings of a problem's blocks to the standing of the whole."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.evaluate.worst_case import Worst
from stochinvest.methods.findings import BigM, Bound, Note, Ray
from stochinvest.methods.portfolio import Block
from stochinvest.methods.problem import Problem
from stochinvest.methods.standing import Standing


def joined(whole: Problem, blocks: Sequence[Block]) -> Standing:
    """Plans and bounds add up. Each is credited to the method that served most blocks."""
    parts = [block.standing for block in blocks]
    if len(parts) == 1:
        return parts[0]
    standing = Standing(parts[0].gap, obstacles=[found for part in parts for found in part.obstacles])
    standing.record("", Note(f"the problem falls into {len(parts)} independent blocks"))
    for text in (text for part in parts for text in part.notes):
        standing.record("", Note(text))
    x = np.where(whole.bilevel.leader.is_fixed, whole.bilevel.leader.lower, 0)[: whole.bilevel.own]
    for block, part in zip(blocks, parts, strict=True):
        own = part.ray[1].x if part.ray else part.incumbent.x if part.incumbent else None
        if own is not None and block.problem.columns is not None:
            x[block.problem.columns[: len(own)]] = own
    rays, plans = (
        [part.ray for part in parts if part.ray],
        [part.incumbent for part in parts if part.incumbent],
    )
    if rays and all(part.ray or part.incumbent for part in parts):
        standing.record(rays[0][0], Ray(x))
    elif len(plans) == len(parts):
        standing.record(_commonest(part.found_by or "" for part in parts), _sum_of(plans, x))
    for is_conditional in (False, True):
        best = [part.best_bound(is_conditional) for part in parts]
        known = [entry for entry in best if entry]
        if len(known) == len(parts) or (known := [entry for entry in known if entry[1].gain == -math.inf]):
            standing.record(_commonest(name for name, _ in known), _total([bound for _, bound in known]))
    return standing


def _sum_of(plans: list[Evaluation], x: np.ndarray) -> Evaluation:
    worst = [plan.worst.value for plan in plans if plan.worst]
    return Evaluation(
        x,
        "unbounded" if any(plan.state == "unbounded" for plan in plans) else "feasible",
        sum(plan.gain for plan in plans),
        sum(plan.best for plan in plans),
        Worst(sum(worst)) if len(worst) == len(plans) else None,
        sum(plan.noise for plan in plans),
        next((plan.doubt for plan in plans if plan.doubt), None),
    )


def _total(bounds: list[Bound]) -> Bound:
    largest: dict[BigM, BigM] = {}
    for big_m in sorted(
        (big_m for bound in bounds for big_m in bound.big_ms), key=lambda big_m: big_m.largest
    ):
        largest[replace(big_m, largest=0)] = big_m
    gains = [bound.gain for bound in bounds]
    gain = -math.inf if -math.inf in gains else sum(gains)
    return Bound(
        gain,
        "the sum of the blocks' bounds",
        tuple(largest.values()),
        sum(bound.resolution for bound in bounds),
    )


def _commonest(names: Iterable[str]) -> str:
    return Counter(names).most_common(1)[0][0]
