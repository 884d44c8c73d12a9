"""Fitting the low-rank model to a table or to scattered samples, and judging the fit."""

from pixris.element.fitting.doubts import fit_warning as fit_warning
from pixris.element.fitting.doubts import gap_warning as gap_warning
from pixris.element.models.base import fit_table as fit_table
