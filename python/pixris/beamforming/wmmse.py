"""The weighted minimum mean square error (WMMSE) precoder, which climbs the weighted sum rate.

WMMSE alone crawls at high SNR and keeps to the set of users it began with. So it gets a start from the dual
uplink, where the same rates depend on K powers only, and several sets of users are cheap to try.
Everything is at unit noise power and in terms of G = HᴴH: a precoder is W* = H X, and its link is G X.
"""

import functools

import numpy as np

_UPLINK_STEPS = 12
_STEPS = 2
_MUTED = 1e-3  # The relative power of a user whom a start leaves out; it can still come back.
_HIGHEST_SNR = 1e12  # A user above it is treated as at it, since float64 resolves no deeper null.
_TINY = 1e-150


def power_of(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def wmmse(channel: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A precoder [..., M, K] of any power for a channel [..., M, K] and user weights [K] or [..., K]."""
    users = channel.shape[-1]
    strength = power_of(channel).sum(-2, keepdims=True)
    channel = channel / np.sqrt(np.maximum(strength / _HIGHEST_SNR, 1))
    gram = (channel.conj().swapaxes(-1, -2) @ channel)[..., None, :, :]  # The new axis is for the starts.
    weights = (weights / weights.max(-1, keepdims=True))[..., None, :]
    # Every step raises the rate, so with RZF among the starts the result is never below it.
    mixing = np.concatenate([_dual_start(gram, weights), np.linalg.inv(gram + np.eye(users))], -3)
    for _ in range(_STEPS):
        signal, rest = _link(gram, mixing)
        emphasis = weights * signal / rest  # User weight × MSE weight × receiver gain.
        load = (emphasis * signal.conj()).real / (rest + power_of(signal))
        regulariser = load.sum(-1)[..., None, None] / users + _TINY
        mixing = np.linalg.inv(load[..., None] / regulariser * gram + np.eye(users)) * emphasis[..., None, :]
        mixing /= abs(mixing).max((-2, -1), keepdims=True) + _TINY
    signal, rest = _link(gram, mixing)
    best = (weights * np.log1p(power_of(signal) / rest)).sum(-1).argmax(-1)
    return (channel @ np.take_along_axis(mixing, best[..., None, None, None], -3)[..., 0, :, :]).conj()


def _link(gram: np.ndarray, mixing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's complex signal and its interference plus noise [..., K], scaled for a total power of K."""
    users = gram.shape[-1]
    link = gram @ mixing
    noise = abs((mixing.conj() * link).real.sum((-2, -1)))[..., None] / users + _TINY
    return link.diagonal(0, -2, -1), (power_of(link) * _others(users)).sum(-1) + noise


@functools.cache
def _others(users: int) -> np.ndarray:
    return 1 - np.eye(users)


@functools.cache
def _served(users: int) -> np.ndarray:
    """Relative powers [starts, K] that serve all users, each alone, and all but each."""
    sets = np.concatenate([np.ones((1, users)), np.eye(users), _others(users)])
    return np.maximum(np.unique(sets, axis=0), _MUTED)


def _dual_start(gram: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """X [..., 1, K, K] with the rates of the best uplink found: powers q, Σ q = K, and MMSE receivers."""
    users = gram.shape[-1]
    identity = np.eye(users)
    powers = _served(users) * weights
    for step in range(_UPLINK_STEPS + 1):
        powers = users * (powers + _TINY) / (powers + _TINY).sum(-1, keepdims=True)
        roots = np.sqrt(powers)
        scaled = gram * (roots[..., None] * roots[..., None, :])
        inverse = np.linalg.inv(scaled + identity)
        errors = inverse.diagonal(0, -2, -1).real
        if step < _UPLINK_STEPS:
            powers = step_powers(powers, inverse, weights)
    best = (weights * np.log(errors)).sum(-1).argmin(-1)[..., None, None, None]
    receivers = np.take_along_axis(roots[..., None] * inverse, best, -3)
    return _as_beams(gram, receivers, np.take_along_axis(powers, best[..., 0], -2))


def step_powers(powers: np.ndarray, inverse: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Move uplink powers q [..., K] towards their peak, given A = (√q G √q + I)⁻¹; their sum may change.

    User k's rate is −log Aₖₖ. The weighted sum's slope in log qⱼ is `own` − `harm`, and at a peak that is
    proportional to qⱼ.
    """
    users, errors = powers.shape[-1], inverse.diagonal(0, -2, -1).real
    own = weights * np.maximum(1 - errors, 0)
    harm = ((power_of(inverse) * _others(users)) @ (weights / errors)[..., None])[..., 0]
    price = np.maximum((own - harm).sum(-1, keepdims=True) / users, 0)
    return powers * own / (price * powers + harm + _TINY)


def _as_beams(gram: np.ndarray, receivers: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Scale the uplink's receivers so that, as beams, they give each user its uplink SINR."""
    users = gram.shape[-1]
    link = gram @ receivers
    norms = abs((receivers.conj() * link).real.sum(-2)) + _TINY
    leaks = power_of(link) / norms[..., None, :] * _others(users)  # [user, beam], for beams of unit power
    uplink_rest = (powers[..., None] * leaks).sum(-2) + 1
    system = uplink_rest[..., None] * np.eye(users) - powers[..., None] * leaks
    downlink_powers = abs(np.linalg.solve(system, powers[..., None])[..., 0])
    return receivers * np.sqrt(downlink_powers / norms)[..., None, :]
