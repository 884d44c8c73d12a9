"""Batched least squares."""

import numpy as np

# Keeps the normal equations solvable when columns coincide, or a block has too few soundings.
RELATIVE_RIDGE = 1e-7


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def gram(design: np.ndarray) -> np.ndarray:
    """AᴴA [..., P, P] of `design` [..., Z, P] in double precision, made positive definite."""
    design = design.astype(complex, copy=False)
    product = adjoint(design) @ design
    level = np.trace(product, axis1=-2, axis2=-1).real / design.shape[-1]
    return product + (RELATIVE_RIDGE * level + 1e-30)[..., None, None] * np.eye(design.shape[-1])


def least_squares(design: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The coefficients [..., P, C] that fit `design` [..., Z, P] to `targets` [..., Z, C]."""
    return np.linalg.solve(gram(design), adjoint(design) @ targets)


def nested_predictions(design: np.ndarray, target: np.ndarray, new_rows: np.ndarray) -> np.ndarray:
    """Fit `target` [..., Z] with the first 1, 2, … P columns of `design` [..., Z, P], in one factorisation.

    Returns each fit's prediction for `new_rows` [..., Z', P], as [..., Z', P].
    """
    whitener = np.linalg.inv(np.linalg.cholesky(gram(design)))
    coefficients = whitener @ (adjoint(design) @ target[..., None])
    return np.cumsum((new_rows @ adjoint(whitener)) * coefficients.swapaxes(-1, -2), axis=-1)


def squared(values: np.ndarray) -> np.ndarray:
    """|values|², several times faster than through `np.abs`."""
    return values.real**2 + values.imag**2
