"""Finding pure Nash equilibria: profiles that no rival can improve on alone.

First the rivals take turns to respond, as in diagonalization (Hu and Ralph, 2007). That is quick, but may go
round in circles, and finds one equilibrium at a time. Then, if they are few enough, all profiles are
evaluated. Where `ceilings.py` bounds their gains, only those are evaluated that may be equilibria, or may
beat one. A move that breaks a shared constraint, or under which a level cannot clear, is not open to a rival.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from stochinvest.methods.rivals.ceilings import Ceilings
from stochinvest.methods.rivals.payoffs import Payoffs
from stochinvest.methods.rivals.strategies import strategies
from stochinvest.numeric.arrays import Bools, Floats, Ints

_MOST_STRATEGIES = 20_000
# To list all profiles, they may hold this many numbers, and need the levels cleared this often.
_MOST_NUMBERS, _MOST_CLEARINGS = 20_000_000, 20_000
_MOST_LISTED = 10_000
# Past this many profiles, working out their ceilings again and again costs more than it saves.
_MOST_BOUNDED = 5000
_ROUNDS = 100

# Given a rival's number and a profile: its best plan if all ties go its way, and a bound on what it gains.
Optimist = Callable[[int, Floats], tuple[Floats | None, float]]


@dataclass(frozen=True)
class Equilibria:
    """Profiles, and each rival's gain at each. `gap` says why the list may not be complete."""

    profiles: Floats
    gains: Floats
    gap: str | None


class Rivals:
    """`owners` has each column's rival. `optimist` answers for one whose strategies are too many to list."""

    def __init__(
        self, payoffs: Payoffs, owners: Ints, count: int, optimist: Optimist, ceilings: Ceilings | None
    ) -> None:
        self._ceilings = ceilings
        self._payoffs, self._optimist, self._width = payoffs, optimist, len(owners)
        self._columns = [np.flatnonzero(owners == rival) for rival in range(count)]
        self._strategies = [strategies(payoffs.own, own, _MOST_STRATEGIES) for own in self._columns]

    def equilibria(self, starts: Iterable[Floats]) -> Equilibria:
        profiles, found = self._all_profiles(), {}
        if profiles is not None and self._ceilings and len(profiles) <= _MOST_BOUNDED:
            return self._among(profiles, self._ceilings)
        for start in starts:
            if (settled := self._take_turns(start)) is not None:
                found[settled.tobytes()] = settled
            if profiles is not None:
                break
        if profiles is not None:
            return self._among(profiles)
        listed = np.array(list(found.values())).reshape(len(found), self._width)
        gap = "there are too many plans to list, so only the rivals' best responses were followed"
        return Equilibria(listed, self._payoffs.gains(listed)[0], gap)

    def _all_profiles(self) -> Floats | None:
        lists = [own for own in self._strategies if own is not None]
        counts = [len(own) for own in lists]
        if len(lists) < len(self._strategies) or math.prod(counts) * max(self._width, 1) > _MOST_NUMBERS:
            return None
        profiles = np.empty((math.prod(counts), self._width))
        for rival, (own, columns) in enumerate(zip(lists, self._columns, strict=True)):
            repeated = own.repeat(math.prod(counts[rival + 1 :]), axis=0)
            profiles[:, columns] = np.tile(repeated, (math.prod(counts[:rival]), 1))
        return profiles if len(self._payoffs.groups(profiles)) <= _MOST_CLEARINGS else None

    def _among(self, profiles: Floats, bounds: Ceilings | None = None) -> Equilibria:
        self._payoffs.gains(np.concatenate(bounds.without_each(profiles)) if bounds else profiles)
        while True:
            gains, noise = self._payoffs.known_gains(profiles)
            ceilings = bounds.at(profiles, self._payoffs) if bounds else np.full(gains.shape, math.inf)
            is_possible, is_in_doubt, worth = self._compare(gains, noise, ceilings)
            if not (bounds and self._payoffs.price_next(profiles, worth)):
                break
        found = np.flatnonzero(is_possible & ~is_in_doubt)
        gap = "some plans could not be evaluated" if (is_possible & is_in_doubt).any() else None
        if len(found) > _MOST_LISTED:
            gap = f"only the {_MOST_LISTED:,} best of {len(found):,} equilibria are listed"
            found = found[np.argsort(-gains[found].sum(axis=1), kind="stable")[:_MOST_LISTED]]
        return Equilibria(profiles[found], gains[found], gap)

    def _compare(self, gains: Floats, noise: Floats, ceilings: Floats) -> tuple[Bools, Bools, Floats]:
        """The profiles that no known move beats, and those that an unknown one may. Then, for each profile
        that is worth evaluating to settle that, the most a rival's gain there may exceed its best known."""
        counts = [len(own) for own in self._strategies if own is not None]
        is_unknown, is_possible = np.isnan(gains).any(axis=1), ~(gains == -math.inf).any(axis=1)
        least = np.where(np.isnan(gains), -math.inf, gains - noise)
        most = np.where(np.isnan(gains), ceilings, gains + noise)
        # Along the middle axis of its shape, a rival's own strategy changes.
        shapes = [(-1, count, math.prod(counts[r + 1 :])) for r, count in enumerate(counts) if len(gains)]
        leads = np.full(gains.shape, -math.inf)
        for rival, shape in enumerate(shapes):
            best = least[:, rival].reshape(shape).max(axis=1, keepdims=True).repeat(shape[1], axis=1).ravel()
            is_possible &= most[:, rival] >= best
            leads[is_unknown, rival] = most[is_unknown, rival] - best[is_unknown]
        is_in_doubt, worth = np.array(is_unknown), np.full(len(gains), -math.inf)
        for rival, shape in enumerate(shapes):
            threats, stakes = (leads[:, rival] >= 0).reshape(shape), is_possible.reshape(shape)
            is_in_doubt |= threats.any(axis=1, keepdims=True).repeat(shape[1], axis=1).ravel()
            matters = (
                threats & (stakes | (stakes & ~is_unknown.reshape(shape)).any(axis=1, keepdims=True))
            ).ravel()
            worth[matters] = np.maximum(worth, leads[:, rival])[matters]
        return is_possible, is_in_doubt, worth

    def _take_turns(self, profile: Floats) -> Floats | None:
        seen: set[bytes] = set()
        while profile.tobytes() not in seen and len(seen) < _ROUNDS:
            seen.add((before := profile).tobytes())
            is_sure = True
            for rival in range(len(self._columns)):
                profile, is_best = self._respond(rival, profile)
                is_sure &= is_best
            if profile is before:
                return profile if is_sure else None
        return None

    def _respond(self, rival: int, profile: Floats) -> tuple[Floats, bool]:
        """The profile after the rival's move, the very same if it stays, and whether that is proven best."""
        own, ceiling = self._strategies[rival], -math.inf
        if own is None:
            plan, ceiling = self._optimist(rival, profile)
            own = (profile if plan is None else plan)[None, self._columns[rival]]
        moves = np.tile(profile, (1 + len(own), 1))
        moves[1:, self._columns[rival]] = own
        gains, noise = (table[:, rival] for table in self._payoffs.gains(moves))
        known = np.where(np.isnan(gains), -math.inf, gains)
        best = int((known - noise).argmax())
        if known[best] - noise[best] > known[0] + noise[0]:
            return moves[best], False
        is_proven = math.isfinite(gains[0]) and not np.isnan(gains).any()
        return profile, is_proven and ceiling <= gains[0] + 2 * noise.max()
