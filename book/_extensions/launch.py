"""Set the buttons at the top of a page: Binder, the repository, the notebook and the search.

The Binder and repository buttons come on once `repository: url` in _config.yml is set. A page with
code can always be downloaded as a notebook, which carries the tables that it reads from data/.
"""

import re
from pathlib import Path
from typing import Any

import nbformat

# A name in an f-string, such as data/table{number}.csv, stands for every file that fits it.
_TABLE = re.compile(r"""["'](data/[^"']+\.csv)["']""")
_DROPDOWN = re.compile(r"^(`{3,})\{dropdown\} *([^\n]*)\n(.*?)^\1$", flags=re.MULTILINE | re.DOTALL)
_WRITE_TABLES = """\
# This cell writes the page's tables into the folder data/, unless they are there already.
from pathlib import Path

tables = {{
{entries}}}
for name, text in tables.items():
    if not Path(name).exists():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")"""


def buttons(app: Any, config: Any) -> None:
    """Set the theme's options by whether the repository has an address."""
    options = config.html_theme_options
    known = bool(options.get("repository_url"))
    options["use_repository_button"] = known
    options["launch_buttons"]["binderhub_url"] = "https://mybinder.org" if known else ""
    options["navbar_persistent"] = []  # the sidebar has a search box already


def stand_alone(notebook: Any, book: Path) -> None:
    """Let a notebook run outside the book's folder, and fold its worked answers in Jupyter too."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    patterns = {re.sub(r"\{.*?\}", "*", name) for name in _TABLE.findall(code)}
    entries = ""
    for path in sorted({path for pattern in patterns for path in book.glob(pattern)}):
        name, text = path.relative_to(book).as_posix(), path.read_text(encoding="utf-8")
        entries += f"    {name!r}: {text!r},\n"
    if entries:
        cell = nbformat.v4.new_code_cell(_WRITE_TABLES.format(entries=entries))
        cell.metadata["jupyter"] = {"source_hidden": True}
        notebook.cells.insert(0, cell)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            folded = r"<details><summary>\2</summary>\n\n\3\n</details>"
            cell.source = _DROPDOWN.sub(folded, cell.source)


def offer_notebook(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Add the notebook to the download menu. The theme would do so only if Binder were on."""
    if "kernelspec" in app.env.metadata.get(page, {}):
        context["ipynb_source"] = f"{page}.ipynb"


def write_notebook(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Put the page's executed notebook where the download menu points."""
    if name := context.get("ipynb_source"):
        notebook = nbformat.read(Path(app.env.mystnb_config.output_folder) / name, as_version=4)
        stand_alone(notebook, Path(app.srcdir))
        target = Path(app.outdir) / "_sources" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, target)


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("config-inited", buttons)
    # At priority 501 the theme makes the menu, and with Binder on it copies a notebook of its own.
    app.connect("html-page-context", offer_notebook, priority=500)
    app.connect("html-page-context", write_notebook, priority=502)
    return {"parallel_read_safe": True}
