"""Builds the manual as a site. The README is its front page, so all relative links still work."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "gpuapsp"
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = False

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["sklearn", "torch", "gpuapsp._compat.torch_operators"]
napoleon_use_ivar = True
napoleon_use_param = False  # parameters that share a description stay together
napoleon_use_rtype = False


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The sidebar has a section for each table of pages in the README."""
    if name != root_doc:
        return
    for caption, table in re.findall(r"^\| (.+?) \| Covers \|\n((?:\|.*\n)+)", source[0], re.M):
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.(?:md|rst)\)", table, re.M))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
