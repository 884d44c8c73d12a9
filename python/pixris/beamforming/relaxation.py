"""The paper's beamformer: a squared-softmax relaxation of the states, climbed by Adam in torch."""

from typing import Any

import numpy as np

from pixris.errors import InputError
from pixris.extras import provide

STEPS = 200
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
    torch = _import_torch()
    elements, state_count, antennas, users = table.shape
    initial = _INITIAL_SPREAD * np.random.default_rng(seed).standard_normal((elements, state_count))
    if start is not None:
        initial[np.arange(elements), start] += _START_LOGIT
    # The mixture is real, so the channel is one real matrix-vector product.
    scaled = (table.astype(np.complex128) / np.sqrt(noise_power)).astype(np.complex64)
    rows = torch.from_numpy(scaled.view(np.float32).reshape(elements * state_count, -1))
    identity = torch.eye(users, dtype=torch.float64)
    emphasis = None if (weights == 1).all() else torch.from_numpy(weights)
    with torch.enable_grad():
        logits = torch.tensor(initial, dtype=torch.float32, requires_grad=True)
        shares = torch.zeros(users, dtype=torch.float64, requires_grad=True)  # Of the power, for WMMSE.
        adam = torch.optim.Adam(
            [logits] if precoder == "rzf" else [logits, shares], lr=LEARNING_RATE, maximize=True, fused=True
        )
        for _ in range(STEPS):
            adam.zero_grad()
            mixed = torch.softmax(logits, 1).square().view(-1) @ rows
            channel = torch.view_as_complex(mixed.double().view(antennas, users, 2))
            if precoder == "rzf":
                relaxed_rate(channel, identity, emphasis).backward()
            else:
                _uplink_rate(channel * (users * shares.softmax(0)).sqrt(), identity, emphasis).backward()
            adam.step()
    return logits.detach().numpy().argmax(1).astype(np.int64)


def relax_batch(tables: np.ndarray, seed: int = 0) -> np.ndarray:
    """States [R, N] for tables [R, N, L, M, K] at unit noise power: `relax_states` under RZF, all at once.

    Adam scales each logit by its own history, so the tables do not affect each other.
    """
    torch = _import_torch()
    count, elements, state_count, antennas, users = tables.shape
    initial = _INITIAL_SPREAD * np.random.default_rng(seed).standard_normal((elements, state_count))
    floats = np.ascontiguousarray(tables, np.complex64).view(np.float32)
    rows = torch.from_numpy(floats.reshape(count, elements * state_count, -1))
    identity = torch.eye(users, dtype=torch.float64)
    with torch.enable_grad():
        logits = torch.tensor(np.tile(initial, (count, 1, 1)), dtype=torch.float32, requires_grad=True)
        adam = torch.optim.Adam([logits], lr=LEARNING_RATE, maximize=True, fused=True)
        for _ in range(STEPS):
            adam.zero_grad()
            mixed = torch.softmax(logits, 2).square().view(count, 1, -1) @ rows
            channels = torch.view_as_complex(mixed.double().view(count, antennas, users, 2))
            relaxed_rate(channels, identity).backward()
            adam.step()
    return logits.detach().numpy().argmax(2).astype(np.int64)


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


def _uplink_rate(channel: Any, identity: Any, weights: Any) -> Any:
    """The rate with MMSE receivers, which by duality the best precoder reaches at the same total power."""
    rates = -_import_torch().linalg.inv_ex(channel.mH @ channel + identity).inverse.diagonal().real.log()
    return rates.sum() if weights is None else rates @ weights


def _import_torch() -> Any:
    provide("torch", "torch")
    try:
        import torch
    except ImportError as error:
        raise InputError(
            'the beamformer "paper" needs PyTorch: install gr-pixris[torch], or use "search"'
        ) from error
    return torch
