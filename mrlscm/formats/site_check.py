"""Whether a cell sheet puts a site where its own reports are."""

import numpy as np

from mrlscm.geometry import distance_m

FAR_M = 3000.0
_FAR_IN_SPREADS = 8  # a rural cell's phones are far from it, but also from each other
_LEAST_FIXES = 3


def why_misplaced(
    latitude: float, longitude: float, gps_latitude: np.ndarray, gps_longitude: np.ndarray
) -> str | None:
    """What is wrong with a site's position, if anything, by its (N,) reports' fixes (NaN: no fix)."""
    has_fix = np.isfinite(gps_latitude + gps_longitude)
    if has_fix.sum() < _LEAST_FIXES or not np.isfinite(latitude + longitude):
        return None
    fixes = gps_latitude[has_fix], gps_longitude[has_fix]

    def typical_distance_m(*place: float) -> float:
        return float(np.median(distance_m(place[0], place[1], *fixes)))

    far_m = max(FAR_M, _FAR_IN_SPREADS * typical_distance_m(*np.median(fixes, axis=1)))
    away_m = typical_distance_m(latitude, longitude)
    if away_m <= far_m:
        return None
    if abs(longitude) <= 90 and typical_distance_m(longitude, latitude) <= min(10 * far_m, away_m / 2):
        return "latitude and longitude are swapped, in the cell sheet or in the reports; swap them back"
    return (
        f"the cell sheet puts the site {away_m / 1000:.1f} km from its own reports' GPS; "
        "correct its position, or input.sheet_coordinates"
    )


def seem_swapped(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """(N,) which sites lie far from the others, but would lie among them with their coordinates swapped."""
    if np.isnan(latitude).all():
        return np.zeros(len(latitude), bool)
    centre = np.nanmedian([latitude, longitude], axis=1)
    away_m, swapped_m = distance_m(latitude, longitude, *centre), distance_m(longitude, latitude, *centre)
    return (away_m > 100 * FAR_M) & (swapped_m < away_m / 10)
