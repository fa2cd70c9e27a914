"""The search for a chain across a whole planar scene: a guide shows the way, section by section.

Where the robot has room to turn, a section is one straight move. Elsewhere a roadmap finds it. A
section that cannot be proven closes its opening, and the next guide goes another way.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.planning.chains.handover import within_a_turn
from parc_core.planning.chains.nearby import FIRST_COUNT, chains_on, roadmap_in
from parc_core.planning.chains.waypoints import Chain, dock, extend
from parc_core.poses import as_complex, as_pairs
from parc_core.routing.guide_paths import GuidePath, GuideSearch
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Circle

_COUNTS = (FIRST_COUNT, 3 * FIRST_COUNT)
_SHORTCUTS = 12  # ends that are tried for one straight move
_KEPT_ROOM = 0.7  # of the guide's room, that a shortcut must keep
_MOST_HINTS = 100

# In units of the preferred clearance
_ROOMY = 0.25  # to spare in a turn, with which a section may end
_SHORT = 60  # the length of a guide that is first tried as one section
_LEAST_STRAIGHT = 4  # the length of a straight section that is worth its stop
_LEAST_ROADMAP = 16  # the length of guide that a roadmap is first given
_PAD = 4  # of a roadmap's window, round its part of the guide
_ANCHOR = 0.5  # by which a roadmap's section may end off the guide


def chains_across(scenario: Scenario, most: int, deadline: float, polish: bool) -> Iterator[Chain]:
    """Yield chains of at most `most` legs, until no way is left. Raises TooLarge.

    No guide but the first is begun after the deadline, on `perf_counter`.
    """
    search = GuideSearch(scenario)
    if search.direct and (chain := dock(scenario, Chain(), search.direct, most)):
        yield chain
    while guide := search.guide(deadline):
        sections = _Sections(scenario, search, guide, most, deadline, polish)
        chain, first, last = sections.follow()
        if chain:
            yield chain
        narrowest = first + int(guide.clearance[first : last + 1].argmin())
        is_at_end = last == len(guide.places) - 1 and narrowest >= last - 2
        if chain or is_at_end:
            search.close_end(guide)
        elif not search.close(guide.places[narrowest]):
            return
        if perf_counter() > deadline:
            return


@dataclass(frozen=True, eq=False)
class _Sections:
    scenario: Scenario
    search: GuideSearch
    guide: GuidePath
    most: int
    deadline: float
    polish: bool

    def follow(self) -> tuple[Chain | None, int, int]:
        """Return the chain along the guide, or None, and the first and last places of the last section."""
        chain = Chain()
        first = 0
        final = len(self.guide.places) - 1
        if final < self._places_in(_SHORT) and (whole := self._by_roadmap(chain, 0, final)):
            # One roadmap finds fewer stops than sections do.
            chain = whole
            first = final
        while first < final:
            longer, last = self._next_section(chain, first)
            if longer is None:
                return None, first, last
            chain = longer
            first = last
        if self.guide.dock:
            return dock(self.scenario, chain, self.guide.dock, self.most), final, final
        return chain, final, final

    def _next_section(self, chain: Chain, first: int) -> tuple[Chain | None, int]:
        """Return the chain with one more section, or None, and the place that it was to end at.

        A short section is the last resort, since each ends with a stop and a turn.
        """
        seen = self._farthest_in_sight(chain, first)
        final = len(self.guide.places) - 1
        least = self._places_in(_LEAST_STRAIGHT)
        is_worth_a_stop = seen == final or first + least <= seen <= final - least
        if is_worth_a_stop and (longer := self._straight(chain, seen)):
            return longer, seen
        near = self._next_roomy(seen)
        far = self._next_roomy(max(seen, first + self._places_in(_LEAST_ROADMAP)))
        if far > final - least:
            far = final
        if far > near and (longer := self._by_roadmap(chain, first, far)):
            return longer, far
        if seen > first and not is_worth_a_stop and (longer := self._straight(chain, seen)):
            return longer, seen
        return self._by_roadmap(chain, first, near), near

    def _places_in(self, length: float) -> int:
        """Return how many of the guide's places make a length, in units of the preferred clearance."""
        return round(length * self.search.space.preferred / self.search.spacing)

    @property
    def _spare(self) -> Array:
        """The room to turn at each place of the guide, beyond that with which a section may end."""
        return self.guide.clearance - self._roomy

    @property
    def _roomy(self) -> float:
        return self.search.space.radius + _ROOMY * self.search.space.preferred

    def _farthest_in_sight(self, chain: Chain, first: int) -> int:
        """Return the farthest place to which a straight move keeps about as much room as the guide."""
        space = self.search.space
        places = self.guide.places
        here = as_complex(chain.end(self.scenario))
        least_spare = np.minimum.accumulate(self._spare[first:])
        needed = self._roomy + _KEPT_ROOM * np.clip(least_spare, 0, space.preferred)

        def is_in_sight(last: int) -> bool:
            count = int(abs(places[last] - here) / self.search.spacing) + 2
            clearance = self.search.clearance(np.linspace(here, places[last], count), needed[0])
            return bool(
                clearance.min() >= min(needed[last - first], max(clearance[0], self._roomy))
            )

        seen = first
        hidden = len(places)
        while hidden - seen > 1:  # Each pass narrows the search to between two of its tries.
            tries = np.unique(np.linspace(seen + 1, hidden - 1, _SHORTCUTS).astype(int)).tolist()
            seen = next((last for last in tries[::-1] if is_in_sight(last)), seen)
            hidden = next((last for last in tries if last > seen), hidden)
        return seen

    def _next_roomy(self, place: int) -> int:
        """Return the first place past the next tight stretch, or else the guide's end."""
        spare = self._spare
        roomy = np.flatnonzero(spare[place + 2 :] > 0)
        return place + 2 + int(roomy[0]) if len(roomy) else len(spare) - 1

    def _arrives(self, last: int) -> bool:
        return last == len(self.guide.places) - 1 and not self.guide.dock

    def _straight(self, chain: Chain, last: int) -> Chain | None:
        waypoints = np.array([chain.end(self.scenario)[:2], as_pairs(self.guide.places[last])])
        return extend(self.scenario, chain, waypoints, self.most, self._arrives(last))[0]

    def _by_roadmap(self, chain: Chain, first: int, last: int) -> Chain | None:
        scenario = self.scenario
        space = self.search.space
        arrives = self._arrives(last)
        part = as_pairs(self.guide.places[first : last + 1])
        start = chain.end(scenario)
        section = replace(scenario, start=within_a_turn(scenario, start))
        is_entry = last == len(self.guide.places) - 1 and not arrives  # of a dock, which is exact
        if not arrives:
            radius = space.error + space.preferred * (_ANCHOR / 20 if is_entry else _ANCHOR)
            section = replace(section, goal=Circle(part[-1], radius), goal_heading=None)
        pad = _PAD * space.preferred
        window = np.array([part.min(axis=0) - pad, part.max(axis=0) + pad])
        hints = part[:: len(part) // _MOST_HINTS + 1]

        def prove(waypoints: Array) -> tuple[Chain | None, int]:
            if is_entry:
                waypoints = np.vstack([waypoints[:-1], part[-1]])
            return extend(scenario, chain, waypoints, self.most, arrives)

        for count in _COUNTS:
            turn_at_end = not arrives or bool(scenario.goal_heading)
            try:
                roadmap = roadmap_in(section, window, count, self.most, turn_at_end, hints)
            except InputError:  # The window holds too much of the map.
                return None
            if longer := next(chains_on(roadmap, prove, self.deadline, self.polish), None):
                return longer
        return None
