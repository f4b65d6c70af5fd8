"""The reference lists every public function once, and the gallery draws every plot."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

BOOK = Path(__file__).parents[2] / "book"


@pytest.fixture(scope="module")
def reference():
    pytest.importorskip("sphinx")
    return SimpleNamespace(**runpy.run_path(str(BOOK / "_extensions" / "reference.py")))


def public(reference):
    return [(group, name) for group in reference.GROUPS for name, _ in reference.members(group)]


def test_every_public_function_is_under_one_task(reference):
    text = "".join(page.read_text(encoding="utf-8") for page in BOOK.glob("reference*.md"))
    marks = reference.MARK.findall(text)
    listed = [(group, name) for group, names in marks for name in names.split()]
    assert sorted(listed) == sorted(public(reference))


def test_the_gallery_calls_every_plot_and_links_to_its_entry(reference):
    text = (BOOK / "gallery.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"(?ms)^### (\w+)$(.*?)(?=^##|\Z)", text))
    plots = {name: group for group, name in public(reference) if group.endswith("plot")}
    assert examples.keys() == plots.keys()
    for name, group in plots.items():
        assert f".ctw.plot.{name}(" in examples[name]
        assert f"(#entry.{group}.{name})" in examples[name]
    assert "fetch(" not in text


def test_a_plot_is_not_taken_for_the_method_of_its_name(reference):
    code = {"a": "ds.ctw.dispersion()", "b": "ds.ctw.plot.dispersion()", "c": "basin(1)"}
    assert reference.pages_that_call("Dataset.ctw", "dispersion", code) == ["a"]
    assert reference.pages_that_call("Dataset.ctw.plot", "dispersion", code) == ["b"]
    assert reference.pages_that_call("xctw.models", "basin", code) == ["c"]


def test_an_unknown_name_stops_the_build(reference):
    source = ["<!-- reference: Dataset.ctw moods -->"]
    with pytest.raises(reference.ExtensionError, match="moods"):
        reference.expand(SimpleNamespace(srcdir=BOOK), "reference_main", source)
