"""Locate a group, and learn from held-out labels how far to trust the result."""

from dataclasses import dataclass

import numpy as np

from mrlscm.localization.group import MIN_TRAINING_LABELS, Group
from mrlscm.localization.labels import folds
from mrlscm.localization.locators import Estimate, RefinedHgnn, hgnn_alone
from mrlscm.localization.uncertainty import USUAL_RATIO, radius_ratio

SCORED_FOLDS = 3  # of five: each costs a run of its own


@dataclass(frozen=True)
class Validated:
    """Places of N reports."""

    place_m: np.ndarray  # (N, 2)
    radius_m: np.ndarray  # (N,) 90%
    held_out_error_m: np.ndarray  # (N,) at a label, the error of a run that did not see it; else NaN


def locate_and_validate(group: Group, label_m: np.ndarray) -> Validated:
    """From (N, 2) labels, NaN where there is none.

    The default runs once without each scored fold, then adjusts these runs' median with all labels.
    HGNN-Loc alone is too costly to train twice, so its one run without a fold is the result.
    """
    is_label = np.isfinite(label_m[:, 0])
    masks = folds(group.calls.number, is_label & ~group.is_guest, group.seed)
    is_plain = not group.settings.refine and bool(masks) and is_label.sum() >= MIN_TRAINING_LABELS
    masks = masks[: 1 if is_plain else SCORED_FOLDS]
    training_m = [np.where(held_out[:, None], np.nan, label_m) for held_out in masks]
    if is_plain:
        final = hgnn_alone(group, training_m[0])
        trials = [final]
    else:
        refined = RefinedHgnn(group)
        trials = [refined(each) for each in training_m]
        final = refined(label_m, np.median([trial.place_m for trial in trials], axis=0) if trials else None)
    error_m, ratio = _judge(trials, masks, label_m)
    # Held-out labels speak only for cells that have labels.
    ratios = np.where(group.is_taught(is_label), ratio, max(ratio, USUAL_RATIO))
    return Validated(final.place_m, ratios * final.guess_m, error_m)


def _judge(trials: list[Estimate], masks: list[np.ndarray], label_m: np.ndarray) -> tuple[np.ndarray, float]:
    """(N,) errors at the labels that each trial held out, and the ratio of the radius to a guess."""
    error_m, guess_m = np.full((2, len(label_m)), np.nan)
    for trial, held_out in zip(trials, masks, strict=True):
        error_m[held_out] = np.linalg.norm(trial.place_m[held_out] - label_m[held_out], axis=1)
        guess_m[held_out] = trial.guess_m[held_out]
    is_judged = np.isfinite(error_m)
    return error_m, radius_ratio(error_m[is_judged], guess_m[is_judged])
