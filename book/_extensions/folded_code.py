"""Name a folded input "the code". A whole folded cell is an exercise's solution."""

from typing import Any

from docutils import nodes


def name_buttons(app: Any, doctree: nodes.document) -> None:
    """Set the words on the buttons of the cells that are tagged ``hide-input``."""
    for cell in doctree.findall(nodes.container):
        if "tag_hide-input" in cell["classes"]:
            cell["prompt_show"], cell["prompt_hide"] = "Show the code", "Hide the code"


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("doctree-read", name_buttons)
    return {"parallel_read_safe": True}
