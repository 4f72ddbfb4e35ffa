"""Many small non-negative quadratic programmes, solved together by the primal active-set method."""

import numpy as np

_TOLERANCE = 1e-11
_RIDGE = 1e-13  # keeps the equations regular when columns coincide


def solve_programmes(
    hessian: np.ndarray, linear: np.ndarray, limits: np.ndarray, start: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """(n, G) z that minimises z'Hz / 2 - g'z subject to z >= 0 and C z <= 1.

    hessian: (n, n, G) H. linear: (n, G) g. limits: (R, n, G) C; a row of zeros limits nothing.
    start: (n, G) a feasible z. usable: (n, G) False for variables that stay at zero.
    With the programmes on the last axis, each NumPy call runs along them and not along a few variables.
    """
    (variables, count), z = linear.shape, start.copy()
    is_tight = np.einsum("rng,ng->rg", limits, z) > 1 - _TOLERANCE  # and likely to stay so
    binding = np.concatenate([~usable, is_tight])  # bounds first, then limits
    found, open_ = np.empty((variables, count)), np.arange(count)
    for _ in range(6 * len(binding)):
        target, multipliers = _solve_on_face(hessian, linear, limits, binding)
        step = target - z
        share, blocker = _longest_step(z, step, limits, binding)
        z += np.minimum(share, 1) * step
        multipliers[:variables] *= usable
        is_blocked = share < 1
        going_on = np.flatnonzero(is_blocked | (multipliers.min(axis=0) < -_TOLERANCE))
        switched = np.where(is_blocked, blocker, multipliers.argmin(axis=0))
        binding[switched[going_on], going_on] = is_blocked[going_on]
        found[:, open_] = z * ~binding[:variables]
        if not len(going_on):
            break
        hessian, linear, limits, z, usable, binding, open_ = (
            part.take(going_on, axis=-1) for part in (hessian, linear, limits, z, usable, binding, open_)
        )
    return np.maximum(found, 0)


def _solve_on_face(
    hessian: np.ndarray, linear: np.ndarray, limits: np.ndarray, binding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (n, G) minimum with the binding constraints as equalities, and their (n + R, G) multipliers."""
    variables, count = linear.shape
    # Few limits bind at once, so the equations hold only those, moved to the front.
    limit, programme = binding[variables:].nonzero()
    row = variables - 1 + binding[variables:].cumsum(axis=0)[limit, programme]
    size = row.max(initial=variables - 1) + 1
    system, right = np.zeros((size, size, count)), np.zeros((size, count))
    system[:variables, :variables] = hessian
    system[row, :variables, programme] = limits[limit, :, programme]
    system[:variables, variables:] = system[variables:, :variables].transpose(1, 0, 2)
    right[:variables], right[row, programme] = ~binding[:variables], 1
    equations = system * right * right[:, None]
    diagonal = equations.reshape(-1, count)[:: size + 1]
    diagonal += 1 - right
    diagonal[:variables] += _RIDGE
    diagonal[variables:] -= _RIDGE
    right[:variables] *= linear
    solution = np.linalg.solve(equations.T, right.T[..., None])[..., 0].T.copy()

    multipliers = np.zeros(binding.shape)
    slope = np.einsum("nsg,sg->ng", system[:variables], solution) - linear
    multipliers[:variables] = slope * binding[:variables]
    multipliers[variables + limit, programme] = solution[row, programme]
    return solution[:variables], multipliers


def _longest_step(
    z: np.ndarray, step: np.ndarray, limits: np.ndarray, binding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(G,) share of each step that stays feasible, and the constraint that ends it."""
    slack = np.concatenate([z, 1 - np.einsum("rng,ng->rg", limits, z)])
    approach = np.concatenate([-step, np.einsum("rng,ng->rg", limits, step)])
    shares = np.full(slack.shape, np.inf)
    np.divide(np.maximum(slack, 0), approach, out=shares, where=~binding & (approach > _TOLERANCE))
    return shares.min(axis=0), shares.argmin(axis=0)
