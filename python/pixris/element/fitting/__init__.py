"""Fitting the low-rank model to a table or to scattered samples, and judging the fit."""

from pixris.element.fitting.doubts import fit_warning, gap_warning
from pixris.element.models.base import fit_table

__all__ = ["fit_table", "fit_warning", "gap_warning"]
