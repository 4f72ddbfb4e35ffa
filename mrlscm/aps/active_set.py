"""Many small non-negative quadratic programmes, solved together by the primal active-set method."""

import numpy as np

_TOLERANCE = 1e-11
_RIDGE = 1e-13  # keeps the equations regular when columns coincide


def solve_programmes(
    hessian: np.ndarray, linear: np.ndarray, limits: np.ndarray, start: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """(G, n) z that minimises z'Hz / 2 - g'z subject to z >= 0 and C z <= 1.

    hessian: (G, n, n) H. linear: (G, n) g. limits: (G, R, n) C; a row of zeros limits nothing.
    start: (G, n) a feasible z. usable: (G, n) False for variables that stay at zero.
    """
    count, variables = linear.shape
    z = start.copy()
    binding = np.hstack([~usable, np.zeros(limits.shape[:2], bool)])  # bounds first, then limits
    open_ = np.arange(count)
    for _ in range(6 * binding.shape[1]):
        target, multipliers = _solve_on_face(hessian[open_], linear[open_], limits[open_], binding[open_])
        step = target - z[open_]
        share, blocker = _longest_step(z[open_], step, limits[open_], binding[open_])
        is_blocked = share < 1
        z[open_] += np.minimum(share, 1)[:, None] * step
        binding[open_[is_blocked], blocker[is_blocked]] = True

        multipliers[:, :variables][~usable[open_]] = 0
        is_released = ~is_blocked & (multipliers.min(axis=1) < -_TOLERANCE)
        binding[open_[is_released], multipliers[is_released].argmin(axis=1)] = False
        open_ = open_[is_blocked | is_released]
        if not len(open_):
            break
    return np.where(binding[:, :variables], 0, np.maximum(z, 0))


def _solve_on_face(
    hessian: np.ndarray, linear: np.ndarray, limits: np.ndarray, binding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minimum with the binding constraints as equalities, and their (G, n + R) multipliers."""
    count, variables = linear.shape
    is_free, is_tight = ~binding[:, :variables], binding[:, variables:]
    # Few limits bind at once, so the equations hold only those, moved to the front.
    order = np.argsort(~is_tight, axis=1, kind="stable")[:, : is_tight.sum(axis=1).max()]
    grid = np.arange(count)[:, None]
    is_held = is_tight[grid, order]
    held = limits[grid, order] * is_held[:, :, None]

    size = variables + order.shape[1]
    system = np.zeros((count, size, size))
    system[:, :variables, :variables] = hessian
    system[:, variables:, :variables] = held
    system[:, :variables, variables:] = held.transpose(0, 2, 1)
    is_unknown = np.hstack([is_free, is_held])
    system *= is_unknown[:, :, None] & is_unknown[:, None, :]
    diagonal = np.arange(size)
    system[:, diagonal, diagonal] += np.where(is_unknown, np.where(diagonal < variables, _RIDGE, -_RIDGE), 1)
    solution = np.linalg.solve(system, np.hstack([linear * is_free, is_held])[..., None])

    z, pressure = solution[:, :variables], solution[:, variables:]
    multipliers = np.zeros(binding.shape)
    slope = (hessian @ z + held.transpose(0, 2, 1) @ pressure)[..., 0] - linear
    multipliers[:, :variables] = slope * ~is_free
    multipliers[grid, variables + order] = pressure[..., 0]
    return z[..., 0], multipliers


def _longest_step(
    z: np.ndarray, step: np.ndarray, limits: np.ndarray, binding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(G,) share of each step that stays feasible, and the constraint that ends it."""
    moved = limits @ np.stack([z, step], axis=2)
    slack, approach = np.hstack([z, 1 - moved[..., 0]]), np.hstack([-step, moved[..., 1]])
    can_block = ~binding & (approach > _TOLERANCE)
    shares = np.where(can_block, np.maximum(slack, 0) / np.where(can_block, approach, 1), np.inf)
    return shares.min(axis=1), shares.argmin(axis=1)
