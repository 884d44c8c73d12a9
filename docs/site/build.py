"""Builds the manual as a site in the folder given, or in build/manual. A warning fails the build."""

import os
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from reference import reference_pages
from sphinx.cmd.build import build_main

SITE = Path(__file__).resolve().parent
ROOT = SITE.parents[1]


def toctree(caption: str, pages: list[str]) -> str:
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"


def front_page(reference: list[str]) -> str:
    """The README, with the table under its Manual heading as the sidebar: a page left out of it warns."""
    readme = (ROOT / "README.md").read_text()
    rows = re.findall(r"^\| (.*?) \|(.*\]\(docs/.*)", readme.partition("\n## Manual\n")[2], re.MULTILINE)
    trees = [toctree(caption, re.findall(r"\]\((docs/[^)#]+)\.md\)", links)) for caption, links in rows]
    return (
        readme + "".join(trees) + toctree("Generated reference", [f"reference/{name}" for name in reference])
    )


def build(out: Path) -> int:
    with TemporaryDirectory() as folder:
        source = Path(folder)
        # The pages keep their places, so links that work in the repository work on the site.
        for name in ("docs", "examples", "benchmarks"):
            shutil.copytree(ROOT / name, source / name)
        for name in ("CITATION.cff", "LICENSE"):
            shutil.copy(ROOT / name, source)
        os.environ["COLUMNS"] = "90"
        reference = reference_pages(ROOT / "grc")
        (source / "reference").mkdir()
        for name, text in reference.items():
            (source / "reference" / f"{name}.md").write_text(text)
        (source / "index.md").write_text(front_page(list(reference)))
        options = ["--quiet", "--fail-on-warning", "--conf-dir", SITE, "--doctree-dir", source / ".doctrees"]
        return build_main([str(word) for word in (*options, source, out)])


if __name__ == "__main__":
    out = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build" / "manual"
    if build(out):
        sys.exit("The manual has the warnings above.")
    print(f"Open {out / 'index.html'}")
