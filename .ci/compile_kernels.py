"""Fills numba's cache with the loops that most tests need."""

import pixris.estimation.bayes.kernels
import pixris.standin.kernels  # noqa: F401
from pixris.beamforming.kernel import compiled_search

for users in (1, 2, 4):
    for precoder in ("rzf", "wmmse"):
        compiled_search(users, precoder)
