"""Gather each study's comparisons on one page, in place of `<!-- comparisons: page -->`.

They are the outputs of the chapter's cells tagged "comparison", under their sections' titles, and
its section "What was not reproduced". So they are computed once, and cannot drift apart.
"""

import re
from typing import Any

from docutils import nodes
from sphinx.errors import ExtensionError


def gather(app: Any, doctree: nodes.document, page: str) -> None:
    """Replace the page's marks with parts of the chapters, as this build computed them."""
    for mark in list(doctree.findall(nodes.raw)):
        if match := re.fullmatch(r"<!-- comparisons: (\w+) -->\s*", mark.astext()):
            chapter = app.env.get_and_resolve_doctree(match[1], app.builder)
            mark.replace_self([*_tables(chapter, match[1]), *_left_out(chapter, match[1])])


def _tables(chapter: nodes.document, name: str) -> list[nodes.Node]:
    parts: list[nodes.Node] = []
    for section in chapter.findall(nodes.section):
        cells = [cell for cell in section.children if _has_class(cell, "tag_comparison")]
        outputs = [out for cell in cells for out in cell.children if _has_class(out, "cell_output")]
        if outputs:
            link = nodes.reference(
                "", section[0].astext(), refuri=f"{name}.html#{section['ids'][0]}"
            )
            copies = [output.deepcopy() for output in outputs]
            for kind in (nodes.figure, nodes.image):
                for picture in [one for copy in copies for one in copy.findall(kind)]:
                    picture.parent.remove(picture)
            parts += [nodes.paragraph("", "", link), nodes.container("", *copies, classes=["cell"])]
    if not parts:
        raise ExtensionError(f'no cell of {name} is tagged "comparison" and has an output')
    return parts


def _left_out(chapter: nodes.document, name: str) -> list[nodes.Node]:
    for section in chapter.findall(nodes.section):
        if section[0].astext() == "What was not reproduced":
            return [nodes.rubric("", "Not reproduced"), *(n.deepcopy() for n in section[1:])]
    raise ExtensionError(f'{name} has no section "What was not reproduced"')


def _has_class(node: nodes.Node, name: str) -> bool:
    return isinstance(node, nodes.Element) and name in node["classes"]


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("doctree-resolved", gather)
    return {"parallel_read_safe": True}
