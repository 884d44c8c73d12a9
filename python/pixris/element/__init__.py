"""Models of one element of the surface: its response for each state and pair of directions."""

from pixris.element.dnn.training import train_dnn
from pixris.element.loading import load_element
from pixris.element.models.base import Element, LowRankElement
from pixris.element.models.legendre import fit_legendre

__all__ = ["Element", "LowRankElement", "fit_legendre", "load_element", "train_dnn"]
