"""A few rays and a constant, and their fit to amplitudes by Levenberg-Marquardt.

h(s) = constant + Σₙ field[n] (mixᵀ signatures)[sₙ], and a reading's amplitude is √(|h|² + floor²).
A ray stands for a pair of paths, to the surface and from it: only the sum of their directions shows.
"""

from dataclasses import dataclass, replace

import numpy as np

from pixris.estimation.power.design import Design

# Prior standard deviations: of the taper, in nepers at the surface's edge, and of a ray's gain.
TAPER_SPREAD = 0.3
GAIN_SPREAD = 1.0
# The curvature's prior is a Cauchy law of this scale in radians: most waves are plane, and a few far from it.
BEND_SCALE = 0.7
_TOLERANCE = 0.1  # in log-likelihood


@dataclass(frozen=True)
class RayFit:
    """The model's parameters.

    Attributes:
        constant: the path that no state changes.
        floor: the amplitude of the power that adds incoherently: noise and paths left out.
        gains: [K], complex.
        slopes: [K, 2], each ray's phase step from row to row and from column to column.
        bend: [3], complex; the curvature (imaginary) and taper (real) that the rays share.
        mix: [Q], the signatures' weights, which the rays share; the first is one.
        cost: the negative log-posterior, up to a constant.
    """

    constant: complex
    floor: float
    gains: np.ndarray
    slopes: np.ndarray
    bend: np.ndarray
    mix: np.ndarray
    cost: float = np.inf

    def envelope(self, design: Design) -> np.ndarray:
        """What the rays share across the surface, [N]."""
        return np.exp(self.bend @ design.bends)

    def waves(self, design: Design) -> np.ndarray:
        """Each ray's field at unit gain, [K, N]."""
        return np.exp(1j * (self.slopes @ design.offsets)) * self.envelope(design)

    def fields(self, design: Design) -> np.ndarray:
        """The field that meets each signature, [Q, N]."""
        return np.outer(self.mix, self.gains @ self.waves(design))

    def channel(self, design: Design) -> np.ndarray:
        """h, [R]."""
        field = (self.gains @ self.waves(design)).astype(np.complex64)
        return self.constant + self.mix @ (design.responses @ field)


def bend_cost(bend: np.ndarray) -> float:
    """The negative log-prior of the curvature in `bend` [3]."""
    return float(2 * np.log1p(np.sum(bend.imag**2) / BEND_SCALE**2))


def refine(design: Design, fit: RayFit, steps: int) -> RayFit:
    """Improve every parameter x for at most `steps` steps. The noise's variance is fitted too:

        minimise (R/2) log σ² + ½ Σ precision x² + bend_cost,    σ² = mean e²,  e = a − √(|h|² + floor²)

    A step solves (JᵀJ + σ² prior + damping × scale) δ = Jᵀe − σ² prior x, with J the amplitudes' slopes.
    """
    precision = _prior_precision(design, len(fit.gains))
    values, count = _pack(fit), len(design.amplitudes)

    def evaluate(values: np.ndarray) -> tuple[RayFit, np.ndarray, np.ndarray]:
        trial = _unpack(values, len(fit.gains))
        channel = trial.channel(design)
        errors = design.amplitudes - np.sqrt(np.abs(channel) ** 2 + trial.floor**2)
        cost = count * np.log(errors @ errors / count + 1e-9) + precision @ values**2
        return replace(trial, cost=cost / 2 + bend_cost(trial.bend)), channel, errors

    fit, channel, errors = evaluate(values)
    damping = 1e-2
    for _ in range(steps):
        jacobian = _jacobian(design, fit, channel)
        prior = precision.copy()
        prior[-3:] = 4 / (BEND_SCALE**2 + values[-3:] @ values[-3:])  # the slope of `bend_cost`
        prior *= errors @ errors / count + 1e-9
        normal = jacobian.T @ jacobian + np.diag(prior)
        gradient = jacobian.T @ errors - prior * values
        scale = np.diag(normal.diagonal() + 1e-3 * count)
        # Damp harder until a step lowers the cost, and give up if none does.
        for _ in range(6):
            moved = values + np.linalg.solve(normal + damping * scale, gradient)
            with np.errstate(over="ignore", invalid="ignore"):
                trial = evaluate(moved)
            if trial[0].cost < fit.cost:
                break
            damping *= 8
        else:
            break
        gain = fit.cost - trial[0].cost
        values, (fit, channel, errors), damping = moved, trial, max(damping / 5, 1e-7)
        if gain < _TOLERANCE:
            break
    return fit


def _jacobian(design: Design, fit: RayFit, channel: np.ndarray) -> np.ndarray:
    """The amplitudes' derivatives [R, parameters], in the order of `_pack`."""
    waves = fit.waves(design)
    field = fit.gains @ waves
    turned = (1j * fit.gains[:, None] * waves)[:, None] * design.offsets
    shapes = np.vstack([waves, design.bends * field, turned.reshape(-1, len(field))]).astype(np.complex64)
    responses = design.responses
    mixed = (fit.mix.astype(np.complex64) @ responses.reshape(len(responses), -1)).reshape(len(channel), -1)
    by_mix = responses[1:] @ field.astype(np.complex64)
    amplitude = np.sqrt(np.abs(channel) ** 2 + fit.floor**2 + 1e-18)
    slopes = np.vstack([np.ones(len(channel)), by_mix, shapes @ mixed.T]) * (channel.conj() / amplitude)
    return np.vstack([fit.floor / amplitude, slopes.real, -slopes[: -fit.slopes.size].imag]).T


def _pack(fit: RayFit) -> np.ndarray:
    numbers = np.concatenate([[fit.constant], fit.mix[1:], fit.gains, fit.bend])
    return np.concatenate([[fit.floor], numbers.real, fit.slopes.ravel(), numbers.imag])


def _unpack(values: np.ndarray, rays: int) -> RayFit:
    size = (len(values) - 1 - 2 * rays) // 2
    numbers = values[1 : 1 + size] + 1j * values[-size:]
    slopes = values[1 + size : -size].reshape(rays, 2)
    mix = np.append(1, numbers[1 : -rays - 3])
    return RayFit(numbers[0], values[0], numbers[-rays - 3 : -3], slopes, numbers[-3:], mix)


def _prior_precision(design: Design, rays: int) -> np.ndarray:
    both = 1 + 1j
    precision = RayFit(
        constant=0j,
        floor=0.0,
        gains=np.full(rays, both / GAIN_SPREAD**2),
        slopes=np.zeros((rays, 2)),
        bend=np.full(3, TAPER_SPREAD**-2),
        mix=2 * both * design.shares[0] / design.shares,
    )
    return _pack(precision)
