"""A bilevel problem's independent blocks: hours that share nothing are so many small problems.

The text may have one level over all of them, so levels are split too, and the leader's variables go with the
parts that they reach.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.bilevel import Affine, Bilevel, DualMap, Instance, Stage
from stochinvest.numeric.blocks import components, program_links
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program

# Cutting out a part takes time in proportion to the whole instance.
_MOST_PARTS = 1000


def split(bilevel: Bilevel) -> list[tuple[Bilevel, Ints]]:
    """Each block, with its columns' numbers in the whole. None are given unless two have a decision to make.

    The blocks' objectives add up to the whole one. A fixed decision joins nothing, and is in no block.
    """
    leader, own = bilevel.leader, bilevel.own
    fixed = leader.is_fixed & (np.arange(leader.width) < own)
    values = np.where(fixed, leader.lower, 0)
    leader = replace(
        leader, rows=leader.rows.fixed(fixed, values), objective=leader.objective.fixed(fixed, values)
    )
    labels = _labels(bilevel, leader, fixed[:own])
    of_column, of_row, of_activity = np.split(labels, [leader.width, leader.width + leader.rows.height])
    of_activity = np.append(of_column, of_activity)
    bilevels = np.intersect1d(of_column[:own][~fixed[:own]], of_column[own:])
    if len(bilevels) < 2:
        return []
    blocks: list[tuple[Bilevel, Ints]] = []
    # What has no decision, or no follower, goes with the first block.
    for chosen in (np.setdiff1d(labels, bilevels[1:]), *bilevels[1:]):
        columns = np.flatnonzero(np.isin(of_column, chosen) & ~fixed)
        part = leader.restricted(np.flatnonzero(np.isin(of_row, chosen)), columns)
        if not blocks:
            part = replace(part, objective=replace(part.objective, constant=leader.objective.constant))
        kept, decisions = np.isin(of_activity, chosen), columns[columns < own]
        instances = (
            _part_of(i, kept, columns, decisions, values[:own])
            for i in bilevel.instances
            if kept[i.stages[-1].activities].any()
        )
        blocks.append(
            (replace(bilevel, leader=part, own=len(decisions), instances=tuple(instances)), columns)
        )
    return blocks


def loose_parts(bilevel: Bilevel) -> int:
    """Into how many parts with decisions the followers would fall without the leader's constraints."""
    leader = bilevel.leader
    unbound = replace(leader.with_cost(), rows=linear_rows(np.zeros((0, leader.width))))
    labels = _labels(bilevel, unbound, leader.is_fixed[: bilevel.own])
    return len(np.intersect1d(labels[: bilevel.own], labels[bilevel.own :]))


def apart_under_a_plan(instance: Instance) -> list[Instance]:
    """The parts of a one-stage instance that only the leader's decisions join. What they do not move goes
    with the first."""
    (stage,) = instance.stages
    (height, width), entries = stage.matrix.shape, stage.matrix.tocoo()
    labels = components(width + height, [(width + entries.row, entries.col)])
    is_moved = np.diff(stage.lower.slope.indptr) + np.diff(stage.upper.slope.indptr) > 0
    moved = np.intersect1d(labels[is_moved], labels[:width])
    if not 1 < len(moved) <= _MOST_PARTS:
        return [instance]
    labels[~np.isin(labels, moved)] = moved[0]
    parts, kept, own = [], np.zeros(stage.activities.max() + 1, dtype=bool), stage.lower.slope.shape[1]
    for label in moved:
        kept[stage.activities] = inside = labels == label
        places = np.concatenate(
            [inside[:width].nonzero()[0], stage.duals.lower[inside], stage.duals.upper[inside]]
        )
        columns = instance.columns[np.unique(places[places >= 0])]
        parts.append(
            replace(_part_of(instance, kept, columns, np.arange(own), np.zeros(own)), columns=columns)
        )
    return parts


def _labels(bilevel: Bilevel, leader: Program, fixed: Bools) -> Ints:
    """A block for each column, each row of the leader, and then each row of a follower."""
    links, size = program_links(leader), leader.width + leader.rows.height
    for instance in bilevel.instances:
        for stage in instance.stages:
            nodes = stage.activities + leader.rows.height * (stage.activities >= leader.width)
            size, entries = max(size, nodes.max(initial=0) + 1), stage.matrix.tocoo()
            links.append((nodes[stage.matrix.shape[1] + entries.row], nodes[entries.col]))
            links += (
                (nodes[place >= 0], instance.columns[place[place >= 0]])
                for place in (stage.duals.lower, stage.duals.upper)
            )
            for slope in (data.slope.tocoo() for data in (stage.cost, stage.lower, stage.upper)):
                links.append((nodes[slope.row[~fixed[slope.col]]], slope.col[~fixed[slope.col]]))
    return components(size, links)


def _part_of(instance: Instance, kept: Bools, columns: Ints, decisions: Ints, fixed: Floats) -> Instance:
    """`kept` marks the block's activities, and `fixed` has the values of the fixed decisions."""
    inside = np.isin(instance.columns, columns)
    places = np.append(np.cumsum(inside) - 1, -1)

    def affine(data: Affine, rows: Ints) -> Affine:
        return Affine(data(fixed)[rows], data.slope[rows][:, decisions])

    stages: list[Stage] = []
    for stage in instance.stages:
        own, width = kept[stage.activities], stage.matrix.shape[1]
        activities, variables, rows = (
            np.flatnonzero(own),
            np.flatnonzero(own[:width]),
            np.flatnonzero(own[width:]),
        )
        duals = stage.duals
        part = replace(
            stage,
            matrix=stage.matrix[rows][:, variables],
            cost=affine(stage.cost, variables),
            lower=affine(stage.lower, activities),
            upper=affine(stage.upper, activities),
            inherited=(np.cumsum(own) - 1)[stage.inherited[own[stage.inherited]]],
            duals=DualMap(places[duals.lower[own]], places[duals.upper[own]], duals.sign[own]),
            activities=stage.activities[own],
            equalities=stage.equalities[rows],
        )
        stages.append(part)
    return replace(instance, stages=tuple(stages), columns=np.searchsorted(columns, instance.columns[inside]))
