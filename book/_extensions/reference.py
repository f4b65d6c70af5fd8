"""Write the reference pages from the docstrings.

A page chooses its functions and their order, so that they can be grouped by task:

- `<!-- reference: Dataset.ctw sections modes -->` becomes a table of those, and their entries.
- `<!-- reference index -->` becomes an alphabetical list of links to all the entries.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from sphinx.errors import ExtensionError
from sphinx.ext.napoleon import Config, NumpyDocstring

import xctw

_STYLE = Config(napoleon_use_rtype=False, napoleon_use_param=False)
GROUPS = {
    "Dataset.ctw": xr.Dataset().ctw,
    "DataArray.ctw": xr.DataArray().ctw,
    "Dataset.ctw.plot": xr.Dataset().ctw.plot,
    "DataArray.ctw.plot": xr.DataArray().ctw.plot,
    "xctw.theory": xctw.theory,
    "xctw.models": xctw.models,
    "xctw.tutorial": xctw.tutorial,
}
MARK = re.compile(r"<!-- reference: (\S+) (.*?)-->", flags=re.DOTALL)
_MOST_EXAMPLES = 4


def members(group: str) -> Iterator[tuple[str, Any]]:
    """Yield the public functions of a group, by name."""
    owner = GROUPS[group]
    for name in sorted(getattr(owner, "__all__", None) or dir(owner)):
        if not name.startswith("_") and callable(member := getattr(owner, name)):
            yield name, member


def signature(function: Any) -> str:
    """Return the arguments as a user types them, without the annotations."""
    whole = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in whole.parameters.values()]
    return str(inspect.Signature(bare))


def typed(group: str, name: str) -> str:
    """Return a function's name as a user types it, such as ``ds.ctw.modes``."""
    return f"{group}.{name}".replace("Dataset.", "ds.").replace("DataArray.", "da.")


def code_by_page(book: Path) -> dict[str, str]:
    """Return the code of each page but the gallery, in the order of the table of contents."""
    code = {}
    for page in re.findall(r"file: (\w+)", (book / "_toc.yml").read_text(encoding="utf-8")):
        if page != "gallery":
            text = (book / f"{page}.md").read_text(encoding="utf-8")
            code[page] = "".join(re.findall(r"```\{code-cell\}.*?```", text, flags=re.DOTALL))
    return code


def pages_that_call(group: str, name: str, code: dict[str, str]) -> list[str]:
    """Return the pages whose cells call a function."""
    # A method follows ".ctw." or ".ctw.plot.". A plain function may have been imported by name.
    owner = group.partition(".")[2]
    before = rf"\.{owner}\." if owner.startswith("ctw") else rf"(\b{owner}\.|(?<![\w.]))"
    return [page for page, cells in code.items() if re.search(rf"{before}{name}\(", cells)]


def _link(group: str, name: str, text: str) -> str:
    return f"[`{text}`](#entry.{group}.{name})"


def _entry(group: str, name: str, function: Any, code: dict[str, str]) -> str:
    # Bars stand for sizes, as in |f|, and not for reStructuredText's substitutions.
    text = re.sub(r"(?m)^(?!>>>|\.\.\.).*$", _escaped, inspect.getdoc(function) or "")
    body = "".join(f"   {line}\n" for line in NumpyDocstring(text, _STYLE).lines())
    directive = f".. py:function:: {group}.{name}{signature(function)}\n   :no-contents-entry:"
    heading = f"(entry.{group}.{name})=\n### {name}"
    see_also = _see_also(group, name, function, code)
    return f"{heading}\n\n```{{eval-rst}}\n{directive}\n\n{body}```\n\n{see_also}\n"


def _see_also(group: str, name: str, function: Any, code: dict[str, str]) -> str:
    """Return links to a function's picture and to pages that use it, and its source's path."""
    links = [f"{{doc}}`{page}`" for page in pages_that_call(group, name, code)[:_MOST_EXAMPLES]]
    if group.endswith("plot"):
        links.insert(0, f"[its picture in the gallery](gallery.md#{name})")
    source = f"**Source:** `{function.__module__.replace('.', '/')}.py`"
    return f"**Examples in the book:** {'; '.join(links)}\n\n{source}" if links else source


def _escaped(line: re.Match) -> str:
    return re.sub(r"(``.*?``)|\|", lambda match: match[1] or r"\|", line[0])


def _task(group: str, names: list[str], code: dict[str, str]) -> str:
    """Return the table and the entries of some functions of a group."""
    public = dict(members(group))
    if unknown := [name for name in names if name not in public]:
        raise ExtensionError(f"the reference lists {', '.join(unknown)}, which {group} lacks")
    rows = ["| call | what it does |", "|---|---|"]
    for name in names:
        summary = public[name].__doc__.splitlines()[0].replace("|", "&#124;")
        rows.append(f"| {_link(group, name, typed(group, name))} | {summary} |")
    return "\n".join([*rows, "", *(_entry(group, name, public[name], code) for name in names)])


def _index() -> str:
    lines = []
    for group in GROUPS:
        links = ", ".join(_link(group, name, name) for name, _ in members(group))
        lines.append(f"**{typed(group, '').rstrip('.')}:** {links}")
    return "\n\n".join(lines)


def expand(app: Any, page: str, source: list[str]) -> None:
    """Fill in the marks of a page of the reference."""
    if page.startswith("reference"):
        code = code_by_page(Path(app.srcdir))
        text = MARK.sub(lambda mark: _task(mark[1], mark[2].split(), code), source[0])
        source[0] = text.replace("<!-- reference index -->", _index())


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", expand)
    return {"parallel_read_safe": True}
