"""Two ways from labels to places: HGNN-Loc alone, and HGNN-Loc followed by the adjustment."""

from dataclasses import dataclass

import numpy as np

from mrlscm.geometry import LocalFrame
from mrlscm.localization.adjustment import Adjustment
from mrlscm.localization.calls import Calls
from mrlscm.localization.fingerprints import fingerprints
from mrlscm.localization.hypergraph import Hypergraph
from mrlscm.localization.neighbours import nearest
from mrlscm.localization.survey import Survey, survey
from mrlscm.localization.uncertainty import error_guess_m
from mrlscm.network import Network
from mrlscm.reports import Reports
from mrlscm.settings.localization import LocalizationSettings

EXACT_SEARCH_ROWS = 20_000
CANDIDATES = 24
COARSE_SLOT_S = 8.0
MIN_TRAINING_LABELS = 5
MIN_RESOLUTION_M = 15.0
ROUNDS = 3


@dataclass(frozen=True)
class Estimate:
    place_m: np.ndarray  # (N, 2)
    guess_m: np.ndarray  # (N,) in proportion to the likely error


@dataclass(frozen=True)
class Group:
    """All that is known of N reports, sorted by call and time, but for their labels."""

    calls: Calls
    time_edges: tuple[np.ndarray, np.ndarray]
    fingerprints: np.ndarray  # (N, columns)
    survey: Survey
    settings: LocalizationSettings
    seed: int

    @classmethod
    def of(
        cls,
        reports: Reports,
        network: Network,
        frame: LocalFrame,
        settings: LocalizationSettings,
        seed: int = 0,
        time_edges: tuple[np.ndarray, np.ndarray] | None = None,
        is_guest: np.ndarray | None = None,
    ) -> "Group":
        calls, geometry = Calls.of(reports), Survey.blank(len(reports))
        if time_edges is None or not calls.contain(*time_edges):
            time_edges = calls.window(settings.tau_s)
        if settings.refine or np.isfinite(reports.latitude).sum() < MIN_TRAINING_LABELS:
            geometry = survey(
                reports, network, frame, np.zeros(len(reports), bool) if is_guest is None else is_guest
            )
        features = fingerprints(reports, network, calls, geometry, settings.features)
        return cls(calls, time_edges, features, geometry, settings, seed)

    def train(self, graph: Hypergraph, fingerprints: np.ndarray, label_m: np.ndarray) -> np.ndarray:
        from mrlscm.localization.training import train_hgnn  # torch takes seconds to import

        return train_hgnn(graph, fingerprints, label_m, self.settings, self.seed)


def hgnn_alone(group: Group, label_m: np.ndarray) -> Estimate:
    """The paper's method, from (N, 2) labels with NaN where there is none."""
    found = nearest(group.fingerprints, group.settings.k, EXACT_SEARCH_ROWS, group.settings.gamma)
    place_m = group.train(Hypergraph.of(found.rows, group.time_edges), group.fingerprints, label_m)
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
        survey = self.group.survey.checked(label_m)
        if start_m is None:
            start_m = self._first_places(label_m, survey)
        extent_m = _extent_m(start_m)
        prior = survey.or_else(start_m, max(extent_m, 50.0))
        adjustment = Adjustment(self.group.calls, self.candidates, max(MIN_RESOLUTION_M, extent_m / 8))
        place_m = adjustment.solve(start_m, label_m, prior, ROUNDS)
        return Estimate(place_m, error_guess_m(adjustment, place_m, label_m, prior.spread_m))

    def _first_places(self, label_m: np.ndarray, survey: Survey) -> np.ndarray:
        """HGNN-Loc's places; geometry's where the two differ so much that the network must be guessing."""
        is_label = np.isfinite(label_m[:, 0])
        if is_label.sum() < MIN_TRAINING_LABELS:
            middle_m = np.nanmedian(label_m if is_label.any() else survey.place_m, axis=0)
            return np.where(np.isnan(survey.place_m), middle_m, survey.place_m)
        slot_label_m = np.full((len(self.sample), 2), np.nan)
        slot_label_m[self.slot[is_label]] = label_m[is_label]
        place_m = self.group.train(self.graph, self.group.fingerprints[self.sample], slot_label_m)[self.slot]
        is_wild = np.linalg.norm(place_m - survey.place_m, axis=1) > 3 * survey.spread_m
        return np.where(is_wild[:, None], survey.place_m, place_m)


def _extent_m(place_m: np.ndarray) -> float:
    """The median distance of places from their middle."""
    return float(np.median(np.linalg.norm(place_m - np.median(place_m, axis=0), axis=1)))
