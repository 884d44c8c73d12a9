"""The best state that a log of power supports, where its patterns are not as good as random ones.

Power hides the phase. Where the patterns keep close to each other, fits that predict the log equally well
differ by many decibels on a state far from it.
"""

import numpy as np

from pixris.estimation.evidence import Evidence
from pixris.estimation.power.design import mean_dbm
from pixris.estimation.power.model import Choice, PowerModel, strongest_state
from pixris.estimation.power.readings import PowerLog

# Rows that are alike support a fit if there are this many for each change of state, and it predicts the last.
ROWS_PER_CHANGE = 3
LEAST_CORRELATION = 0.9


def supported_choice(model: PowerModel, tables: np.ndarray, evidence: Evidence, log: PowerLog) -> Choice:
    """The fit's best state within the ties if the log bears it out, or else one from the readings alone.

    `tables` [N, L, F] are the model's fits, each to another part of the log.
    """
    ties = evidence.ties
    patterns, which = np.unique(log.states, axis=0, return_inverse=True)
    read_dbm = np.array([mean_dbm(log.power_dbm[rows]) for rows in _rows_of(which.ravel())])
    best = Choice(patterns[read_dbm.argmax()].astype(int), float(read_dbm.max()), "reading")

    fitted = ties.expand(strongest_state(ties.reduce(tables)))
    sizes = np.abs(tables[np.arange(len(tables)), np.stack([fitted, best.state])].sum(axis=1))
    gains = sizes[0] ** 2 - sizes[1] ** 2
    # A few elements that never changed leave the other patterns as good as random, so the mean fit decides.
    is_shaped = evidence.rows_are_alike or evidence.is_narrow or np.sum(~ties.is_fixed) > len(ties.leaders)
    is_supported = (gains.min() if is_shaped else gains.mean()) > 0 and evidence.covers(fitted[None])[0]
    if evidence.rows_are_alike:
        changes = len(ties.leaders) * (ties.is_used.sum() - 1)
        is_supported &= len(patterns) >= ROWS_PER_CHANGE * changes
        is_supported &= model.held_out_correlation >= LEAST_CORRELATION
    if is_supported:
        return Choice(fitted, float(model.predict_dbm(fitted)), "fit")
    combined = _changes_combined(patterns, read_dbm)
    if combined is None or combined.power_dbm <= best.power_dbm + 1e-9:
        return best
    return combined._replace(power_dbm=min(combined.power_dbm, float(model.predict_dbm(combined.state))))


def _rows_of(which: np.ndarray) -> list[np.ndarray]:
    return np.split(which.argsort(), np.bincount(which).cumsum()[:-1])


def _changes_combined(patterns: np.ndarray, power_dbm: np.ndarray) -> Choice | None:
    """For a log that changes one part of a base pattern at a time: every change that helped, at once.

    A small change Δ to the channel h adds Re(Δ h̄) / |h| to its amplitude, and these shares add up.
    """
    base = np.array([np.bincount(states).argmax() for states in patterns.T])
    changed = patterns != base
    is_base = ~changed.any(axis=1)
    parts = np.unique(changed, axis=0)
    if parts.sum(axis=0).max() > 1:
        return None
    # Where the base itself was not read, about half of the changes helped.
    base_dbm = power_dbm[is_base][0] if is_base.any() else np.median(power_dbm)
    shares = 10 ** ((power_dbm - base_dbm) / 20) - 1
    if np.median(np.abs(shares)) > 0.5:  # the base lies in a null, so no change is small
        return None
    state, amplitude = base.copy(), 1.0
    for row in np.argsort(-shares)[: np.sum(shares > 0)]:
        if (state == base)[changed[row]].all():
            state[changed[row]] = patterns[row, changed[row]]
            amplitude += shares[row]
    return Choice(state, float(base_dbm + 20 * np.log10(amplitude)), "changes")
