"""The paper's beamformer: a squared-softmax relaxation of the states, climbed by Adam on torch's slopes."""

from typing import Any

import numpy as np

from pixris.errors import InputError
from pixris.support.adam import Adam
from pixris.support.extras import provide

STEPS = 200  # Our choice: the paper gives only the learning rate.
LEARNING_RATE = 0.1
_INITIAL_SPREAD = 0.01  # Equal logits are a saddle point when the states' responses sum to zero.
_START_LOGIT = 1.0


def relax_states(
    table: np.ndarray,
    noise_power: float,
    *,
    start: np.ndarray | None,
    seed: int,
    precoder: str,
    weights: np.ndarray,
    error_power: np.ndarray,
) -> np.ndarray:
    """States [N] for a table [N, L, M, K]: maximise the rate of Σ softmax(logits)² · table, then round.

    As in the paper it trusts the table, whatever `error_power` says.
    """
    scaled = table.astype(np.complex128) / np.sqrt(noise_power)
    return relax_batch(scaled[None], seed, start=start, precoder=precoder, weights=weights)[0]


def relax_batch(tables: np.ndarray, seed: int = 0, **settings: Any) -> np.ndarray:
    """States [R, N] for tables [R, N, L, M, K] at unit noise power; the `settings` are `climb`'s."""
    return climb(tables, seed, **settings).argmax(2).astype(np.int64)


def climb(
    tables: np.ndarray,
    seed: int,
    *,
    start: np.ndarray | None = None,
    precoder: str = "rzf",
    weights: np.ndarray | None = None,
    steps: int = STEPS,
) -> np.ndarray:
    """The logits s̃ [R, N, L] after `steps` of Adam on the paper's problem A-3:

        maximise Σₖ weightₖ rateₖ(H),    H = Σₙ Σ_ℓ softmax(s̃ₙ)_ℓ² table[n, ℓ]

    Adam scales each logit by its own history, so the tables do not affect each other.
    """
    torch = _import_torch()
    count, elements, state_count, antennas, users = tables.shape
    initial = _INITIAL_SPREAD * np.random.default_rng(seed).standard_normal((elements, state_count))
    if start is not None:
        initial[np.arange(elements), start] += _START_LOGIT
    # The mixture is real, so the channel is one real matrix-vector product.
    floats = np.ascontiguousarray(tables, np.complex64).view(np.float32)
    rows = torch.from_numpy(floats.reshape(count, elements * state_count, -1))
    identity = torch.eye(users, dtype=torch.float64)
    emphasis = None if weights is None or (weights == 1).all() else torch.from_numpy(weights)
    with torch.enable_grad():
        logits = torch.tensor(np.tile(initial, (count, 1, 1)), dtype=torch.float32, requires_grad=True)
        shares = torch.zeros((count, 1, users), dtype=torch.float64, requires_grad=True)  # Of WMMSE's power.
        adams = [Adam(), Adam()]
        for _ in range(steps):
            mixed = torch.softmax(logits, 2).square().view(count, 1, -1) @ rows
            channels = torch.view_as_complex(mixed.double().view(count, antennas, users, 2))
            if precoder == "rzf":
                rate, free = relaxed_rate(channels, identity, emphasis), [logits]
            else:
                channels = channels * (users * shares.softmax(2)).sqrt()
                rate, free = uplink_rate(channels, identity, emphasis), [logits, shares]
            for values, slopes, adam in zip(free, torch.autograd.grad(rate, free), adams, strict=False):
                values.detach().numpy()[:] += LEARNING_RATE * adam.direction(slopes.numpy())
    return logits.detach().numpy()


def relaxed_rate(channel: Any, identity: Any, weights: Any = None) -> Any:
    """The RZF rate in nats, summed over torch channels [..., M, K] at unit noise; `identity` is [K, K]."""
    gram = channel.mH @ channel
    inverse = _import_torch().linalg.inv_ex(gram + identity).inverse
    link = gram @ inverse  # (Hᵀ W)* before the power is scaled; Hermitian, like `inverse`.
    received = (link * link.conj()).real
    noise = (link * inverse.conj()).real.sum((-2, -1))[..., None] / len(identity) + 1e-100
    signal = received.diagonal(0, -2, -1)
    rates = (signal / (received.sum(-1) - signal + noise)).log1p()
    return (rates if weights is None else rates * weights).sum()


def uplink_rate(channel: Any, identity: Any, weights: Any = None) -> Any:
    """The same with MMSE receivers, which by duality the best precoder reaches at the same total power."""
    inverse = _import_torch().linalg.inv_ex(channel.mH @ channel + identity).inverse
    rates = -inverse.diagonal(0, -2, -1).real.log()
    return (rates if weights is None else rates * weights).sum()


def _import_torch() -> Any:
    provide("torch", "torch")
    try:
        import torch
    except ImportError as error:
        raise InputError(
            'the beamformer "paper" needs PyTorch: install gr-pixris[torch], or use "search"'
        ) from error
    return torch
