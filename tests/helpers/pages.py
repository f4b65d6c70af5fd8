"""Running the book's pages, to test what they say of their own results."""

import contextlib
import re
from pathlib import Path

import dask
import matplotlib.pyplot as plt

BOOK = Path(__file__).parents[2] / "book"
_CELL = re.compile(r"```\{code-cell\}.*?\n(?::tags:.*?\n\n|---\n.*?\n---\n)?(.*?)```", re.DOTALL)


def cells(page, *, exercises=True):
    """Return the code of a page's cells, without their options."""
    text = (BOOK / page).read_text(encoding="utf-8")
    return _CELL.findall(text if exercises else text.partition("## Exercises")[0])


def run(page, last=None, *, skip=(), exercises=True):
    """Run a page until it has defined ``last``, without the cells that hold a word of ``skip``."""
    names = {}
    # Some pages choose dask's scheduler, and this undoes that afterwards.
    with contextlib.chdir(BOOK), dask.config.set(scheduler=dask.config.get("scheduler", None)):
        for cell in cells(page, exercises=exercises):
            if last not in names and not any(word in cell for word in skip):
                exec(cell, names)
                plt.close("all")
    return names
