"""Tell what kind of file something is, and give that kind's report."""

import os

from pixris.element.exchange import import_files
from pixris.element.exchange.report import describe_export, describe_import, describe_surface, is_export
from pixris.element.loading import fit_content, read_source
from pixris.element.models.base import LowRankElement
from pixris.element.multiport import load_multiport
from pixris.element.reports.fit import fit_report
from pixris.element.reports.summary import describe
from pixris.element.responses.samples import Samples, is_text_file
from pixris.files.arrays import array_names


def describe_source(source: str) -> str:
    """Return a report on any file that the element commands read or write, or on a built-in element."""
    if is_export(source):
        return describe_export(source)
    if os.path.isfile(source) and not is_text_file(source) and {"z", "loads"} <= array_names(source):
        return describe_surface(load_multiport(source))
    content, surface = (
        import_files(source) if source.lower().endswith(".toml") else (read_source(source), None)
    )
    if isinstance(content, Samples):
        return fit_report(content, fit_content(content))
    imported = describe_import(content.notes.get("import")) if isinstance(content, LowRankElement) else ""
    return f"{describe(content) if surface is None else describe_surface(surface)}\n\n{imported}".rstrip()
