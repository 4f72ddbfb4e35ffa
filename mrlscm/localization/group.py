"""The reports that are located together."""

from dataclasses import dataclass

import numpy as np

from mrlscm.geometry import LocalFrame
from mrlscm.localization.calls import Calls
from mrlscm.localization.fingerprints import fingerprints, versions
from mrlscm.localization.survey import Survey, survey
from mrlscm.network import Network
from mrlscm.reports import Reports
from mrlscm.settings.localization import LocalizationSettings

MIN_TRAINING_LABELS = 5


@dataclass(frozen=True)
class Group:
    """All that is known of N reports, sorted by call and time, but for their labels."""

    calls: Calls
    time_edges: tuple[np.ndarray, np.ndarray]
    fingerprints: np.ndarray  # (N, columns)
    survey: Survey
    server: np.ndarray  # (N,) the same number for the same serving cell under the same settings
    is_measured: np.ndarray  # (N,) whether the survey had a timing advance or an angle to go by
    is_guest: np.ndarray  # (N,)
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
        if is_guest is None:
            is_guest = np.zeros(len(reports), bool)
        if time_edges is None or not calls.contain(*time_edges):
            time_edges = calls.window(settings.tau_s)
        if settings.refine or np.isfinite(reports.latitude).sum() < MIN_TRAINING_LABELS:
            geometry = survey(reports, network, frame, is_guest)
        features = fingerprints(reports, network, calls, geometry, settings.features)
        version = versions(reports.serving, reports.time_s, reports.cell_ids, network)
        server = version * len(reports.cell_ids) + reports.serving
        is_measured = np.isfinite(reports.timing_advance_m) | np.isfinite(reports.arrival_azimuth_deg)
        return cls(calls, time_edges, features, geometry, server, is_measured, is_guest, settings, seed)

    def checked_survey(self, label_m: np.ndarray) -> Survey:
        """The survey, checked against the group's own labels: guests may lie beyond its grid."""
        return self.survey.checked(np.where(self.is_guest[:, None], np.nan, label_m))

    def is_taught(self, is_label: np.ndarray) -> np.ndarray:
        """(N,) whether a report's cell, under its settings of the time, served any of these labels."""
        return np.isin(self.server, self.server[is_label]) & ~self.is_guest
