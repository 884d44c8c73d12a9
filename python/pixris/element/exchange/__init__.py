"""Import an element from a solver's multiport and far-field files, as a TOML manifest describes them."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pixris.element.models.base import LowRankElement
    from pixris.files import PathLike

__all__ = ["import_element"]


def import_element(manifest: PathLike) -> LowRankElement:
    """Return the fitted model of the element that the file `manifest` describes.

    `notes["import"]` lists the `assumptions` made and the `warnings`, which are also logged.
    """
    # Reading one far-field file should not wait for SciPy.
    from pixris.element.exchange.assemble import import_element

    return import_element(manifest)
