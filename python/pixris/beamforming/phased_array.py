"""Continuous phases for a conventional surface, whose channel is H = direct + Σₙ exp(jφₙ) paths[n].

Everything is at unit noise power, for R channels at once: `paths` is [R, N, M, K] and `direct` [R, M, K].
"""

import numpy as np

from pixris.beamforming.optimize import optimize_states
from pixris.beamforming.wmmse import power_of
from pixris.support.adam import Adam

_LEVELS = 16
_GAIN_STEPS = 50
_FIRST_STEP, _LAST_STEP = 0.1, 0.003  # Radians.


def phased_channel(paths: np.ndarray, direct: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """The channels [R, S, M, K] under S sets of `phases` [R, S, N]."""
    sums = np.exp(1j * phases) @ paths.reshape(*paths.shape[:2], -1)
    return sums.reshape(*phases.shape[:2], *direct.shape[1:]) + direct[:, None]


def gain_phases(paths: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """Phases [R, N] at a peak of ‖H‖², which takes no account of interference."""
    adjoint = paths.reshape(*paths.shape[:2], -1).conj().swapaxes(1, 2)
    channels = paths[:, :1]
    for _ in range(_GAIN_STEPS):
        phases = np.angle(channels.reshape(len(paths), 1, -1) @ adjoint)
        channels = phased_channel(paths, direct, phases)
    return phases[:, 0]


def rate_phases(paths: np.ndarray, direct: np.ndarray, starts: int = 6, steps: int = 600) -> np.ndarray:
    """Phases [R, N] with a high sum rate under RZF.

    The rate has many peaks. The default search finds `starts` of them among 16 phases. Adam climbs each
    a little, and then the best for `steps`, since deep nulls make its ridge narrow.
    """
    levels = 2 * np.pi * np.arange(_LEVELS) / _LEVELS
    found = []
    for path, bypass in zip(paths, direct, strict=True):
        table = path[:, None] * np.exp(1j * levels)[:, None, None] + bypass / len(path)
        found.append([optimize_states(table, seed=seed) for seed in range(starts)])
    best = _climb(paths, direct, levels[np.array(found)], steps // 6)
    return _climb(paths, direct, best[:, None], steps)


def _climb(paths: np.ndarray, direct: np.ndarray, phases: np.ndarray, steps: int) -> np.ndarray:
    """The best phases [R, N] that Adam meets on its way from each of the starts [R, S, N]."""
    best, best_rates = phases.copy(), np.full(phases.shape[:2], -np.inf)
    adam = Adam(beta2=0.95, epsilon=1e-30)
    for size in np.geomspace(_FIRST_STEP, _LAST_STEP, steps):
        rates, slopes = rate_and_slopes(paths, direct, phases)
        better = rates > best_rates
        best[better], best_rates[better] = phases[better], rates[better]
        phases = phases + size * adam.direction(slopes)
    return best[np.arange(len(best)), best_rates.argmax(1)]


def rate_and_slopes(
    paths: np.ndarray, direct: np.ndarray, phases: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The RZF sum rate [R, S] in nats, and its derivatives [R, S, N] by the `phases` [R, S, N].

    With A = (HᴴH + I)⁻¹ the link is I − A, and the noise after scaling the power is tr(A − A²) / K.
    """
    channels, identity = phased_channel(paths, direct, phases), np.eye(paths.shape[-1])
    gram = channels.conj().swapaxes(-1, -2) @ channels
    inverse = np.linalg.inv(gram + identity)
    link = gram @ inverse
    signal, leaks = link.diagonal(0, -2, -1).real, link * (1 - identity)
    noise = abs((link * inverse.conj()).real.sum((-2, -1))) / len(identity) + 1e-100
    rest = power_of(leaks).sum(-1) + noise[..., None]
    total = rest + signal**2
    harm = (1 / total - 1 / rest)[..., None]
    by_link = (signal / total)[..., None] * identity + harm * leaks
    by_link = by_link + by_link.conj().swapaxes(-1, -2)
    by_link += harm.mean(-2, keepdims=True) * (2 * inverse - identity)
    by_channel = 2 * channels @ (inverse @ by_link @ inverse)
    flat = paths.reshape(*paths.shape[:2], -1)
    along = by_channel.conj().reshape(*phases.shape[:2], -1) @ flat.swapaxes(1, 2)
    return np.log(total / rest).sum(-1), -(np.exp(1j * phases) * along).imag
