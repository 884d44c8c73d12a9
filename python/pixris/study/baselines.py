"""The paper's baselines, scored on a true channel."""

import numpy as np

from pixris.beamforming import best_sounding, group_opt, random_states, user_rates
from pixris.beamforming.fairness import Policy
from pixris.channel import Channel

BASELINES = ("random", "best_sounding", "group_opt")
RANDOM_DRAWS = 32


def baseline_rates(
    channel: Channel,
    y: np.ndarray,
    states: np.ndarray,
    rng: np.random.Generator,
    policies: dict[str, Policy],
) -> dict[str, np.ndarray]:
    """The users' rates [K] in bit/s/Hz on the true `channel`, at a noise power of 1.

    Each of BASELINES has a policy of its own, which this call advances by a block. Best Sounding chooses from
    the noisy soundings `y` [B, M, K] of `states` [B, N]. Random is a mean over several draws, which has the
    same expectation as one and less scatter; "random_rzf" is the same draws under RZF.
    """
    sounding, group = policies["best_sounding"], policies["group_opt"]
    chosen = {
        "random": random_states(rng, states.shape[1], channel.table.shape[1], RANDOM_DRAWS),
        "best_sounding": best_sounding(y, states, precoder=sounding.precoder, weights=sounding.weights),
        "group_opt": group_opt(channel, precoder=group.precoder, weights=group.weights),
    }
    rates = {name: policies[name].serve(channel.of(state)) for name, state in chosen.items()}
    return {**rates, "random_rzf": user_rates(channel.of(chosen["random"])).mean(0)}
