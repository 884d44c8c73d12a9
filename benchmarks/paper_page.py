"""Rewrite the measured part of docs/paper.md, and its pictures, from a study of the preset `paper`.

The study may be unfinished, or still running.
"""

import argparse
import re
from pathlib import Path

from pixris.files import atomic_write, save_text
from pixris.study.claims import claim_tables
from pixris.study.figures import pictures
from pixris.study.page import describe
from pixris.study.results import Results
from pixris.study.store import Store
from pixris.study.tables import nmse_table, rate_table

DOCS = Path(__file__).resolve().parents[1] / "docs"


def brief(table: str) -> str:
    """A Markdown table with every second SNR, and without the intervals, which the pictures show."""
    lines = []
    for line in re.sub(r" ± [\d.]+", "", table).splitlines():
        cells = line.split("|")
        lines.append("|".join([*cells[:2], *cells[2:-1:2], ""]) if line.startswith("|") else line)
    return "\n".join(lines)


def rewrite(sections: dict[str, list[str]]) -> None:
    """Put each section's paragraphs between its two marks in the page."""
    page = (DOCS / "paper.md").read_text(encoding="utf-8")
    for name, parts in sections.items():
        before, _, after = re.split(f"<!-- /?{name} -->", page)
        page = "\n\n".join([f"{before}<!-- {name} -->", *parts, f"<!-- /{name} -->{after}"])
    save_text(DOCS / "paper.md", page)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    results = Results(Store(parser.parse_args().folder))
    tables = claim_tables(results)
    if not tables:
        parser.error("that study does not sweep the paper's setups over SNR")
    claims = tables[0].markdown()
    for picture in pictures(results):
        if not picture.name.startswith("parts"):
            with atomic_write(DOCS / "images" / f"paper-{picture.name}.png") as file:
                file.write(picture.png)
    numbers = [
        brief(make(results, c).markdown()) for make in (rate_table, nmse_table) for c in results.curves()
    ]
    rewrite({"claims": [f"The run has {describe(results)}", claims], "numbers": numbers})
    print(describe(results))


if __name__ == "__main__":
    main()
