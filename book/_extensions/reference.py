"""Write the reference pages from the docstrings, in place of `<!-- reference: group -->`."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import xarray as xr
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


def _entry(group: str, name: str, function: Any) -> str:
    # Bars stand for sizes, as in |f|, and not for reStructuredText's substitutions.
    text = re.sub(r"(?m)^(?!>>>|\.\.\.).*$", _escaped, inspect.getdoc(function) or "")
    body = "".join(f"   {line}\n" for line in NumpyDocstring(text, _STYLE).lines())
    directive = f".. py:function:: {group}.{name}{signature(function)}\n   :no-contents-entry:"
    return f"(entry.{group}.{name})=\n### {name}\n\n```{{eval-rst}}\n{directive}\n\n{body}```\n"


def _escaped(line: re.Match) -> str:
    return re.sub(r"(``.*?``)|\|", lambda match: match[1] or r"\|", line[0])


def _group(match: re.Match) -> str:
    group, found = match[1], dict(members(match[1]))
    summaries = {
        name: f.__doc__.splitlines()[0].replace("|", "&#124;") for name, f in found.items()
    }
    rows = [f"| [`{name}`](#entry.{group}.{name}) | {summaries[name]} |" for name in found]
    entries = [_entry(group, name, function) for name, function in found.items()]
    return "\n".join(
        [f"## {group}", "", "| name | what it does |", "|---|---|", *rows, "", *entries]
    )


def expand(app: Any, page: str, source: list[str]) -> None:
    """Fill in a page's groups."""
    source[0] = re.sub(r"<!-- reference: (\S+) -->", _group, source[0])


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", expand)
    return {"parallel_read_safe": True}
