"""Import an element or a whole surface from a solver's multiport and far-field files."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pixris.element.models.base import LowRankElement
    from pixris.element.multiport import Multiport
    from pixris.files import PathLike

__all__ = ["import_element", "import_files"]


def import_element(manifest: PathLike) -> LowRankElement:
    """Return the fitted model of the element that the file `manifest` describes; of an array, the middle one.

    `notes["import"]` lists the `assumptions` made and the `warnings`, which are also logged.
    """
    return import_files(manifest)[0]


def import_files(manifest: PathLike) -> tuple[LowRankElement, Multiport | None]:
    """Return what `import_element` does, and the whole surface's multiport if the files are of an array.

    `manifest` may also be HFSS's list of element patterns. The loads are then guessed, with a warning.
    """
    # Reading one far-field file should not wait for SciPy.
    from pixris.element.exchange.assemble import assemble

    return assemble(manifest)
