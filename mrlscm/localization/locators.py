"""Two ways from labels to places: HGNN-Loc alone, and HGNN-Loc followed by the adjustment."""

from dataclasses import dataclass

import numpy as np

from mrlscm.localization.adjustment import Adjustment
from mrlscm.localization.group import MIN_TRAINING_LABELS, Group
from mrlscm.localization.hypergraph import Hypergraph
from mrlscm.localization.neighbours import nearest
from mrlscm.localization.survey import ALLOWED_MISFIT, Survey
from mrlscm.localization.uncertainty import error_guess_m

EXACT_SEARCH_ROWS = 20_000  # past this the search is approximate, to stay linear
CANDIDATES = 24  # like-sounding reports, from which each round picks its links
COARSE_SLOT_S = 8.0
MIN_RESOLUTION_M = 15.0
MIN_SPREAD_M = 50.0  # of HGNN-Loc's places, where they stand in for geometry's
# Beams mislead alike for all reports of a place, so each report's geometry counts for little.
TAUGHT_DISTRUST = 8.0  # in a cell with labels
MEASURED_DISTRUST = 1.0  # in one without, given a timing advance or an angle
BEAM_DISTRUST = 5.0  # in one without, by beams alone


@dataclass(frozen=True)
class Estimate:
    place_m: np.ndarray  # (N, 2)
    guess_m: np.ndarray  # (N,) in proportion to the likely error


def hgnn_alone(group: Group, label_m: np.ndarray) -> Estimate:
    """The paper's method, from (N, 2) labels with NaN where there is none."""
    found = nearest(group.fingerprints, group.settings.k, EXACT_SEARCH_ROWS, group.settings.gamma)
    place_m = _train(group, Hypergraph.of(found.rows, group.time_edges), group.fingerprints, label_m)
    return Estimate(place_m, np.full(len(place_m), _extent_m(place_m) + MIN_RESOLUTION_M))


class RefinedHgnn:
    """HGNN-Loc as the start of the adjustment. One neighbour search serves any number of label sets."""

    def __init__(self, group: Group) -> None:
        self.group, k = group, group.settings.k
        self.candidates = nearest(
            group.fingerprints, max(CANDIDATES, k), gamma=group.settings.gamma, group=group.calls.number
        )
        # A start needs no detail, so a few seconds of a call make one vertex.
        self.sample, self.slot = group.calls.thinned(COARSE_SLOT_S)
        members = np.column_stack([np.arange(len(self.slot)), self.candidates.rows[:, : k - 1]])
        self.graph = Hypergraph.of(members, group.time_edges).merged(self.slot, self.sample)

    def __call__(self, label_m: np.ndarray, start_m: np.ndarray | None = None) -> Estimate:
        """From (N, 2) labels with NaN where there is none. With `start_m`, nothing is trained."""
        group = self.group
        survey = group.checked_survey(label_m)
        is_taught = group.is_taught(np.isfinite(label_m[:, 0]))
        if start_m is None:
            start_m = self._first_places(label_m, survey, is_taught)
        extent_m = _extent_m(start_m[~group.is_guest])
        prior = survey.or_else(start_m, max(extent_m, MIN_SPREAD_M))
        adjustment = Adjustment(group.calls, self.candidates, max(MIN_RESOLUTION_M, extent_m / 8))
        distrust = np.select(
            [is_taught, group.is_measured], [TAUGHT_DISTRUST, MEASURED_DISTRUST], BEAM_DISTRUST
        )
        place_m = adjustment.solve(start_m, label_m, prior, distrust)
        return Estimate(place_m, error_guess_m(adjustment, place_m, label_m, prior.spread_m, is_taught))

    def _first_places(self, label_m: np.ndarray, survey: Survey, is_taught: np.ndarray) -> np.ndarray:
        """HGNN-Loc's places; geometry's where the network has nothing to go by, or lands far from them."""
        is_label, is_blank = np.isfinite(label_m[:, 0]), np.isnan(survey.spread_m)
        if is_label.sum() < MIN_TRAINING_LABELS or not (is_taught | is_blank).any():
            middle_m = np.nanmedian(label_m if is_label.any() else survey.place_m, axis=0)
            return np.where(is_blank[:, None], middle_m, survey.place_m)
        slot_label_m = np.full((len(self.sample), 2), np.nan)
        slot_label_m[self.slot[is_label]] = label_m[is_label]
        slot_place_m = _train(self.group, self.graph, self.group.fingerprints[self.sample], slot_label_m)
        place_m = slot_place_m[self.slot]
        is_near = survey.misfit(place_m) < ALLOWED_MISFIT
        return np.where((is_blank | (is_taught & is_near))[:, None], place_m, survey.place_m)


def _train(group: Group, graph: Hypergraph, fingerprints: np.ndarray, label_m: np.ndarray) -> np.ndarray:
    from mrlscm.localization.training import train_hgnn  # torch takes seconds to import

    return train_hgnn(graph, fingerprints, label_m, group.settings, group.seed)


def _extent_m(place_m: np.ndarray) -> float:
    """The median distance of places from their middle."""
    return float(np.median(np.linalg.norm(place_m - np.median(place_m, axis=0), axis=1)))
