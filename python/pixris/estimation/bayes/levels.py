"""The noise and the signal, judged only from the power `heard` [M, K] in each beam, strongest first."""

import numpy as np

# A prior may claim this many times the signal that was heard before it is cut back.
ALLOWANCE = 1.5
# A beam that shows nothing is taken to hold this share of the least signal that would show.
_UNHEARD = 0.15
# A user's power may fade or swell by this factor before its prior is scaled to follow.
_USUAL_FADING = 3.0


def first_noise(heard: np.ndarray, freedom: float) -> float:
    """A guess at the noise power, from `freedom` soundings."""
    beams, users = heard.shape
    if beams == 1:
        return float(0.3 * heard.min())
    # The weakest beam is nearly all noise, and weakest partly by chance: the Marchenko-Pastur edge.
    edge = max(1 - 0.7 * np.sqrt(beams / max(users * freedom, 1)), 0.5) ** 2
    return float(min(np.median(heard[-1]), 1.2 * heard.min()) / edge)


def beam_signals(heard: np.ndarray, noise: float, freedom: float) -> np.ndarray:
    """The signal [M] in each beam, as a mean over the users, less what chance put there.

    The beams are principal axes of these same soundings. With γ beams for each sounding, a signal θ over the
    noise is heard as (1 + θ)(1 + γ / θ), and (θ² − γ) / (θ + γ) of it lies along the axis that was found.
    """
    beams, users = heard.shape
    ratio = max(beams - 1, 0.1) / max(users * freedom, 1)
    excess = np.maximum(heard.mean(axis=1) / noise - 1 - ratio, 0)
    signal = (excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0))) / 2
    return noise * np.maximum((signal**2 - ratio) / (signal + ratio), _UNHEARD * np.sqrt(ratio))


def credible_share(claimed: np.ndarray, heard: np.ndarray, noise: float, freedom: np.ndarray) -> np.ndarray:
    """What share [K] of the power that a prior has `claimed` [K] for the first beam the soundings bear out.

    Deep in noise a prior finds rays that are not there. The first beam is itself the strongest partly by
    chance: with γ beams for each sounding, a signal θ over the noise is heard as (1 + θ)(1 + γ / θ).
    """
    freedom = np.maximum(freedom, 1)
    ratio = (len(heard) - 1) / freedom.sum()
    excess = max(heard[0].mean() / noise - 1 - ratio, 0)
    chance = ratio + 2 * ratio / (excess + np.sqrt(max(excess**2 - 4 * ratio, 0)) + np.sqrt(ratio) + 1e-30)
    doubt = noise / np.sqrt(freedom)
    signal = np.maximum(heard[0] - noise * (1 + chance) - 0.5 * doubt, 0.05 * doubt)
    return np.minimum(ALLOWANCE * signal / (claimed + 1e-30), 1)


def user_levels(energies: np.ndarray, freedom: np.ndarray, usual: np.ndarray, noise: float) -> np.ndarray:
    """Each user's power [T, K] relative to its `usual` [K]: one, unless it has left or arrived.

    `energies` [T, M, K] are sums over each block's centred soundings, of which `freedom` [T] are independent.
    """
    freedom, beams = np.maximum(freedom[:, None], 1), energies.shape[1]
    heard = energies.sum(axis=1) / freedom - beams * noise
    doubt = noise * np.sqrt(beams / freedom)
    low = np.maximum(heard - 5 * doubt, 0) / (_USUAL_FADING * usual)
    high = np.maximum(heard + 2 * doubt, doubt) * _USUAL_FADING / usual
    return np.where(freedom > 2, np.clip(1, low, high), 1)
