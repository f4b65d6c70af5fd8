"""The time and the memory that each page of the book takes, as a notebook in a fresh kernel."""

import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.benchmark

BOOK = Path(__file__).parents[2] / "book"
PAGES = [p for p in sorted(BOOK.glob("*.md")) if "```{code-cell}" in p.read_text(encoding="utf-8")]
# In kB, on Linux. getrusage would also count the peak of the process that started the kernel.
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_fits_in_binders_memory(page, monkeypatch, request):
    import nbformat
    from myst_nb.core.read import read_myst_markdown_notebook
    from nbclient import NotebookClient

    text = page.read_text(encoding="utf-8")
    if "fetch(" in text:
        monkeypatch.setenv("XCTW_DATA_DIR", str(request.getfixturevalue("shared")("observations")))
    notebook = read_myst_markdown_notebook(text)
    notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
    start = time.perf_counter()
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": BOOK}}).execute()
    peak = 1024 * int(notebook.cells[-1].outputs[0].text)
    print(f"\n| {page.stem} | {time.perf_counter() - start:.0f} s | {peak / 1e9:.2f} GB |")
    assert peak < 1e9
