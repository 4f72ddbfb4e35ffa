"""The best settings for the cells of one neighbourhood, with all other cells held as they are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add, itemgetter

import numpy as np

from mrlscm.network import Cell
from mrlscm.planning.effect import Effect
from mrlscm.settings.whatif import ObjectiveSettings, OptimizeSettings
from mrlscm.whatif.area import Area, Beams, most_beams
from mrlscm.whatif.forecast import Forecaster

_LEAST_GAIN = 1e-3  # of the cell's own traffic; less is not worth a work order
_TEMPERATURES = np.geomspace(0.03, 0.003, 10)  # in units of a cell's mean traffic; one sweep each
_ANNEALINGS = 3
_MOVES_PER_CELL = 8


@dataclass(frozen=True)
class Change:
    """A cell's settings today and as planned."""

    old: Cell
    new: Cell
    priority: float  # the traffic that the plan would lose without it


class Search:
    """Greedy steps and annealing, since cells that interfere must often move together.

    Either way it ends by settling: each change must then earn its place against leaving its cell alone.
    """

    def __init__(
        self,
        forecasters: Iterable[Forecaster],
        options: Mapping[str, list[Cell]],
        objective: ObjectiveSettings,
        settings: OptimizeSettings,
    ) -> None:
        """options: for each cell that may change, its settings, today's first."""
        self.options, self.objective, self.settings = options, objective, settings
        self.areas: list[Area] = []
        self.own_traffic: dict[str, float] = {}
        self.seen_in: dict[str, list[tuple[Area, Beams]]] = {cell_id: [] for cell_id in options}
        for forecaster in forecasters:
            self._add(forecaster)
        self.chosen: dict[str, int] = {}
        self._effects: dict[str, Effect] = {}

    def run(self, seed: int = 0) -> list[Change]:
        """The best of the greedy plan and a few annealed ones."""
        if not self.own_traffic:
            return []
        rng, plans = np.random.default_rng(seed), []
        for attempt in range(1 + _ANNEALINGS):
            if attempt:
                self._anneal(rng)
            self._settle()
            plans.append((self.served_well(), dict(self.chosen)))
        _, best = max(plans, key=itemgetter(0))
        for cell_id in self.own_traffic:
            self._move(cell_id, best.get(cell_id, 0))
        return [
            Change(self.options[name][0], self.options[name][option], float(self._effect(name).gain[option]))
            for name, option in sorted(self.chosen.items())
        ]

    def served_well(self) -> float:
        """The objective: the traffic of all areas, times its chance of good service."""
        return sum(float(area.service().good(self.objective)[0] @ area.traffic) for area in self.areas)

    def _add(self, forecaster: Forecaster) -> None:
        movable = [cell_id for cell_id in forecaster.layer_ids if cell_id in self.options]
        if not movable:
            return
        beams = most_beams(forecaster, [cell for cell_id in movable for cell in self.options[cell_id]])
        area = Area.today(forecaster, beams, self.objective.noise_dbm)
        self.areas.append(area)
        for cell_id in movable:
            self.seen_in[cell_id].append((area, Beams.under(forecaster, self.options[cell_id], beams)))
        if forecaster.model.cell_id in movable:
            self.own_traffic[forecaster.model.cell_id] = area.traffic.sum()

    def _anneal(self, rng: np.random.Generator) -> None:
        """Draw each cell's option in proportion to exp(gain / temperature), as the temperature falls."""
        for temperature in _TEMPERATURES * np.mean(list(self.own_traffic.values())):
            for cell_id in filter(self._may_move, self.own_traffic):
                effect = self._effect(cell_id)
                worth = (
                    effect.gain
                    - self._needed_gain(cell_id) / 2
                    + temperature * rng.gumbel(size=len(effect.gain))
                )
                self._move(cell_id, int(np.where(self._is_safe(cell_id), worth, -np.inf).argmax()))

    def _settle(self) -> None:
        """Take the best single move while there is one. If moves go in a circle, only drop changes."""
        for _ in range(_MOVES_PER_CELL * len(self.own_traffic)):
            moves = map(self._best_move, filter(self._may_move, self.own_traffic))
            gain, cell_id, option = max(moves, default=(0.0, "", 0))
            if gain <= 0:
                return
            self._move(cell_id, option)
        while unearned := [name for name, option in self.chosen.items() if self._worth(name)[option] < 0]:
            self._move(unearned[0], 0)

    def _best_move(self, cell_id: str) -> tuple[float, str, int]:
        worth = self._worth(cell_id)
        option = int(worth.argmax())
        return float(worth[option] - worth[self.chosen.get(cell_id, 0)]), cell_id, option

    def _worth(self, cell_id: str) -> np.ndarray:
        """(K,) each option's gain; minus infinity for one that is unsure or unsafe."""
        gain = self._effect(cell_id).gain
        return np.where((gain >= self._needed_gain(cell_id)) & self._is_safe(cell_id), gain, -np.inf)

    def _needed_gain(self, cell_id: str) -> np.ndarray:
        uncertainty = self.settings.min_deviations * np.sqrt(self._effect(cell_id).variance)
        needed = np.maximum(uncertainty, _LEAST_GAIN * self.own_traffic[cell_id])
        needed[0] = 0
        return needed

    def _is_safe(self, cell_id: str) -> np.ndarray:
        return (
            self._effect(cell_id).new_holes
            <= self.settings.max_new_holes_percent / 100 * self.own_traffic[cell_id]
        )

    def _may_move(self, cell_id: str) -> bool:
        return cell_id in self.chosen or len(self.chosen) < self.settings.max_changes

    def _effect(self, cell_id: str) -> Effect:
        if cell_id not in self._effects:
            effects = (
                Effect.on(area, cell_id, beams, self.objective) for area, beams in self.seen_in[cell_id]
            )
            self._effects[cell_id] = reduce(add, effects)
        return self._effects[cell_id]

    def _move(self, cell_id: str, option: int) -> None:
        if option == self.chosen.get(cell_id, 0):
            return
        self.chosen[cell_id] = option
        if option == 0:
            del self.chosen[cell_id]
        for area, beams in self.seen_in[cell_id]:
            area.change(area.cell_ids.index(cell_id), beams.pick(option))
            for affected in set(area.cell_ids) - {cell_id}:
                self._effects.pop(affected, None)
