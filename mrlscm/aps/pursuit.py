"""Non-negative matching pursuit for many grids at once: the loop of the paper's Algorithm 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrlscm.aps.active_set import solve_programmes
from mrlscm.aps.spectra import Spectra

ROUNDS_PER_PATH = 3  # a column can enter and leave for ever
LEAST_CORRELATION = 1e-7  # of a unit column with the residual, for targets of unit norm


@dataclass(frozen=True)
class Problem:
    """y = A x for G grids. Each y has unit norm, since real powers are near 1e-9."""

    gains: np.ndarray  # (R, 6552) A
    target: np.ndarray  # (G, R) y, zero where unheard
    is_heard: np.ndarray  # (G, R)
    inverse_ceiling: np.ndarray  # (G, R) 1 / the most that an unheard row may get; zero for no limit
    penalty: np.ndarray  # (G,) cost of a unit of x


# Given the (G',) open grids, their (G', R) residuals and spectra so far: the (G',) bins to add.
Chooser = Callable[[np.ndarray, np.ndarray, Spectra], np.ndarray]


def best_new_bins(scores: np.ndarray, held: Spectra) -> np.ndarray:
    """(G,) the best of (G, 6552) scores among the bins that are not held. It overwrites the others'."""
    grid, slot = np.nonzero(held.power)
    scores[grid, held.bins[grid, slot]] = -np.inf
    return scores.argmax(axis=1)


def pursue(problem: Problem, choose: Chooser, paths: int) -> Spectra:
    """Add the chosen column, fit all chosen ones again, drop those at zero; until `paths` are held."""
    grids = len(problem.target)
    found = Spectra(np.zeros((grids, paths), int), np.zeros((grids, paths)))
    residual = problem.target.copy()
    open_, width = np.arange(grids), 0  # no grid has used a slot past `width`
    for _ in range(ROUNDS_PER_PATH * paths):
        chosen = choose(open_, residual[open_], found.take(open_))
        column = problem.gains.T[chosen] * problem.is_heard[open_]
        correlation = (column * residual[open_]).sum(axis=1) - problem.penalty[open_]
        is_useful = correlation > LEAST_CORRELATION * np.linalg.norm(column, axis=1)
        open_, chosen = open_[is_useful], chosen[is_useful]
        if not len(open_):
            break
        slot = (found.power[open_] > 0).argmin(axis=1)
        found.bins[open_, slot] = chosen
        width = max(width, slot.max() + 1)
        held = Spectra(found.bins[open_, :width], found.power[open_, :width])
        found.power[open_, :width], residual[open_] = _refit(problem, open_, held, slot)
        has_entered = found.power[open_, slot] > 0  # else nothing changed, and nothing ever will
        open_ = open_[has_entered & ~(found.power[open_] > 0).all(axis=1)]
        if not len(open_):
            break
    return found


def _refit(
    problem: Problem, grids: np.ndarray, held: Spectra, slot: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Step 10 on the held columns and the new one in `slot`: powers (G', C) and residuals (G', R)."""
    power, target = held.power.T.copy(), problem.target[grids].T.copy()
    usable = power > 0
    usable[slot, np.arange(len(grids))] = True
    columns = problem.gains.take(held.bins.T, axis=1)  # (R, C, G')
    heard = columns * problem.is_heard[grids].T.astype(float, order="C")[:, None]
    norms = np.sqrt(np.einsum("rcg,rcg->cg", heard, heard))
    heard /= norms
    limits = columns / norms * problem.inverse_ceiling[grids].T.copy()[:, None]
    linear = np.einsum("rcg,rg->cg", heard, target) - problem.penalty[grids] / norms
    z = solve_programmes(np.einsum("rcg,rdg->cdg", heard, heard), linear, limits, power * norms, usable)
    return (z / norms).T, (target - np.einsum("rcg,cg->rg", heard, z)).T
