"""Tell from the powers that HFSS states whether its Touchstone file was renormalised, and from what.

HFSS exports S at 50 Ω by default, while a wave port's far field is that of its own impedance.
"""

import numpy as np

from pixris.element.exchange.findings import Findings
from pixris.element.exchange.manifest import Manifest

_AGREES = 0.05
_TRIED_OHM = np.geomspace(5, 2000, 601)
_TRIED_PORTS = 64


def accepted_shares(s: np.ndarray, reference_ohm: float, port_ohm: np.ndarray) -> np.ndarray:
    """The share [P] of each port's incident power that enters, with all ports behind `port_ohm` [P].

    Power waves at Z go as V + Z I inwards and V − Z* I outwards, over √Re Z. The share is 1 − Σ_q |S'_qp|².
    """
    identity, ohm = np.eye(len(s)), port_ohm[:, None]
    volts, amperes = reference_ohm * (identity + s), identity - s
    inwards, outwards = ((volts + z * amperes) / np.sqrt(ohm.real) for z in (ohm, -ohm.conj()))
    return 1 - np.sum(np.abs(outwards @ np.linalg.inv(inwards)) ** 2, axis=0)


def solver_impedances(
    s: np.ndarray,
    reference_ohm: float,
    port_ohm: np.ndarray,
    shares: np.ndarray,
    manifest: Manifest,
    findings: Findings,
) -> np.ndarray:
    """`port_ohm` [P], unless the stated `shares` [P] contradict them and point to one other resistance."""
    by_s = accepted_shares(s, reference_ohm, port_ohm)
    if np.median(np.abs(by_s - shares)) <= _AGREES:
        return port_ohm
    fact = (
        f"HFSS states that a port accepts {np.median(shares):.0%} of its power, and S {np.median(by_s):.0%}"
    )
    if manifest.impedance_ohm is None:
        # The first ports alone keep a large array quick, and the best value is then checked on all.
        few = slice(_TRIED_PORTS)
        tried = [accepted_shares(s[few, few], reference_ohm, np.full(len(s[few]), ohm)) for ohm in _TRIED_OHM]
        misses = np.abs(np.array(tried) - shares[few]).mean(axis=1)
        # A mismatch is the same on either side of the match, so two distant values may fit alike.
        fitting = _TRIED_OHM[misses <= misses.min() + 0.005]
        best = np.full(len(s), np.sqrt(fitting[0] * fitting[-1]))
        miss = np.abs(accepted_shares(s, reference_ohm, best) - shares).max()
        if fitting[-1] < 1.5 * fitting[0] and miss <= _AGREES:
            findings.assume(
                f"{fact}. So S is taken as renormalised from ports of about {best[0]:.0f} Ω; "
                "ports.impedance_ohm gives the exact value."
            )
            return best
    findings.warnings.append(
        f"{fact}; export S without renormalising, or give the ports' own impedance as ports.impedance_ohm"
    )
    return port_ohm
