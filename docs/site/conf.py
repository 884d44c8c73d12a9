"""Sphinx's settings. `./run docs` builds the site through build.py."""

import re
from typing import Any

from pixris import __version__

project = "gr-pixris"
version = release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
highlight_language = "text"
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the docstrings give shapes, and ArrayLike spelled out takes four lines
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"gr-pixris {__version__}"
html_show_copyright = html_show_sourcelink = html_copy_source = False


def _escape_maths(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are plain text, in which |x| is a magnitude and a star is no emphasis."""
    parts = re.split(r"(`+[^`]+`+)", "\n".join(lines))
    parts[::2] = [re.sub(r"([|*]|_\b)", r"\\\1", text) for text in parts[::2]]
    parts[1::2] = [f"\\ {code}\\ " for code in parts[1::2]]
    # Napoleon takes what precedes a property's first colon for its type.
    lines[:] = "".join([": " if what == "property" and lines else "", *parts]).split("\n")


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _escape_maths, priority=100)
