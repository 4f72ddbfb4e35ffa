"""The best settings for the cells of one neighbourhood, with all other cells held as they are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from mrlscm.network import Cell
from mrlscm.planning.effect import Effect
from mrlscm.settings.whatif import ObjectiveSettings, OptimizeSettings
from mrlscm.whatif.area import Area, Beams, most_beams
from mrlscm.whatif.forecast import Forecaster

_LEAST_GAIN = 1e-3  # of the cell's own traffic; less is not worth a work order
_MOVES_PER_CELL = 8


@dataclass(frozen=True)
class Change:
    """A cell's new settings, and the traffic that its change gained when it was first taken."""

    cell: Cell
    priority: float  # never above that of an earlier change, on which it may rest


class Search:
    """Greedy ascent: take the best single move, and let changed cells settle again as their neighbours move."""

    def __init__(
        self,
        forecasters: Iterable[Forecaster],
        options: Mapping[str, list[Cell]],
        objective: ObjectiveSettings,
        settings: OptimizeSettings,
    ) -> None:
        """options: for each cell that may change, its settings, today's first."""
        self.options, self.objective, self.settings = options, objective, settings
        self.own_traffic = dict.fromkeys(options, 0.0)
        self.seen_in: dict[str, list[tuple[Area, Beams]]] = {cell_id: [] for cell_id in options}
        for forecaster in forecasters:
            self._add(forecaster)
        self.chosen: dict[str, int] = {}
        self._effects: dict[str, Effect] = {}

    def run(self) -> list[Change]:
        """The changes, in the order in which they were taken."""
        priority: dict[str, float] = {}
        for _ in range(_MOVES_PER_CELL * len(self.options)):
            has_budget = len(self.chosen) < self.settings.max_changes
            movable = [
                name for name, areas in self.seen_in.items() if areas and (has_budget or name in self.chosen)
            ]
            gain, cell_id, option = max((self._best_move(name) for name in movable), default=(0.0, "", 0))
            if gain <= 0:
                break
            priority.setdefault(cell_id, min(gain, *priority.values(), np.inf))
            self._move(cell_id, option)
        return [
            Change(self.options[name][self.chosen[name]], priority[name])
            for name in priority
            if name in self.chosen
        ]

    def _add(self, forecaster: Forecaster) -> None:
        movable = [cell_id for cell_id in forecaster.cell_ids if cell_id in self.options]
        if not movable:
            return
        beams = most_beams(forecaster, [cell for cell_id in movable for cell in self.options[cell_id]])
        area = Area.today(forecaster, beams, self.objective.noise_dbm)
        for cell_id in movable:
            self.seen_in[cell_id].append((area, Beams.under(forecaster, self.options[cell_id], beams)))
        if forecaster.model.cell_id in self.options:
            self.own_traffic[forecaster.model.cell_id] = area.traffic.sum()

    def _best_move(self, cell_id: str) -> tuple[float, str, int]:
        """Options are judged against leaving the cell alone, so one that no longer earns its place is dropped."""
        if cell_id not in self._effects:
            effects = (
                Effect.on(area, cell_id, beams, self.objective) for area, beams in self.seen_in[cell_id]
            )
            self._effects[cell_id] = reduce(add, effects)
        effect, traffic = self._effects[cell_id], self.own_traffic[cell_id]
        needed = np.maximum(self.settings.min_deviations * np.sqrt(effect.variance), _LEAST_GAIN * traffic)
        is_safe = effect.new_holes <= self.settings.max_new_holes_percent / 100 * traffic
        worth = np.where((effect.gain > needed) & is_safe, effect.gain, -np.inf)
        worth[0] = 0
        option = int(worth.argmax())
        return float(worth[option] - worth[self.chosen.get(cell_id, 0)]), cell_id, option

    def _move(self, cell_id: str, option: int) -> None:
        self.chosen[cell_id] = option
        if option == 0:
            del self.chosen[cell_id]
        for area, beams in self.seen_in[cell_id]:
            area.change(area.cell_ids.index(cell_id), beams.pick(option))
            for affected in set(area.cell_ids) - {cell_id}:
                self._effects.pop(affected, None)


def marginal_effects(
    forecaster: Forecaster, changes: list[Cell], objective: ObjectiveSettings
) -> dict[str, Effect]:
    """What each change adds at one model's grids, once those before it are made. The gains sum to the plan's."""
    changes = [cell for cell in changes if cell.cell_id in forecaster.cell_ids]
    if not changes:
        return {}
    beams = most_beams(forecaster, changes)
    area, effects = Area.today(forecaster, beams, objective.noise_dbm), {}
    for cell in changes:
        options = Beams.under(forecaster, [forecaster.network.at(cell.cell_id), cell], beams)
        effects[cell.cell_id] = Effect.on(area, cell.cell_id, options, objective)
        area.change(area.cell_ids.index(cell.cell_id), options.pick(1))
    return effects
