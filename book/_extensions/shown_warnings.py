"""Show the FlagWarnings of the cells that are tagged ``warns``, without the kernel's file names.

Anything else on stderr still fails the build, and so does such a cell if it no longer warns.
"""

import re
from typing import Any

from docutils import nodes
from sphinx.util import logging

_TAGS = re.compile(r"^:tags: \[.*\bwarns\b.*\]$", flags=re.MULTILINE)
# A cell with a figure has its options in a block, with the tags just before those of MyST-NB.
_TAGS_OF_FIGURE = re.compile(r"^tags: \[.*\bwarns\b.*\]\nmystnb:$", flags=re.MULTILINE)
# Python prints a warning after its file and line, and then the line of source, indented.
_WARNING = re.compile(r"^.*:\d+: (FlagWarning: .*)\n?(?:  .*\n?)?", flags=re.MULTILINE)


def allow_stderr(app: Any, page: str, source: list[str]) -> None:
    """Exempt the tagged cells from ``stderr_output: error``."""
    source[0] = _TAGS.sub(r"\g<0>\n:mystnb: {output_stderr: show}", source[0])
    source[0] = _TAGS_OF_FIGURE.sub(r"\g<0>\n  output_stderr: show", source[0])


def tidy(app: Any, doctree: nodes.document) -> None:
    """Keep only the words of each warning."""
    logger = logging.getLogger(__name__)
    for cell in doctree.findall(nodes.container):
        if "tag_warns" not in cell["classes"]:
            continue
        blocks = [b for b in cell.findall(nodes.literal_block) if "stderr" in b["classes"]]
        if not blocks:
            logger.warning("this cell is tagged `warns`, but gave no warning", location=cell)
        for block in blocks:
            text = block.astext()
            if _WARNING.sub("", text).strip():
                logger.warning("this cell wrote more than a FlagWarning to stderr", location=cell)
            else:
                block.rawsource = "\n".join(_WARNING.findall(text))
                block.children = [nodes.Text(block.rawsource)]


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", allow_stderr)
    app.connect("doctree-read", tidy)
    return {"parallel_read_safe": True}
