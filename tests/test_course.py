"""What a class meets: the built book in a browser, its launch buttons, and IPython."""

import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import xarray as xr
from release import public

import xctw

pytestmark = pytest.mark.course

BOOK = Path(__file__).parents[1] / "book"
HTML = BOOK / "_build" / "html"
OFFLINE = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]  # fmt: skip


class Page(HTMLParser):
    """The anchors of a page, what it links to, and what it loads."""

    def __init__(self, text):
        super().__init__()
        self.text, self.ids, self.links, self.loads = text, set(), set(), set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.ids.add(attrs.get("id"))
        if address := attrs.get("href") or attrs.get("src"):
            (self.links if tag == "a" else self.loads).add(address)


@pytest.fixture(scope="module")
def pages():
    if not HTML.exists():
        pytest.skip("the book is not built")
    names = [path.with_suffix(".html").name for path in BOOK.glob("*.md")]
    return {name: Page((HTML / name).read_text(encoding="utf-8")) for name in names}


def test_no_link_is_broken_and_nothing_is_loaded_from_the_network(pages):
    for name, page in pages.items():
        for address in page.links | page.loads:
            url = urlsplit(address)
            if url.scheme in ("http", "https") or url.netloc:
                assert address not in page.loads, (name, address)
            elif not url.scheme:
                target = unquote(url.path) or name
                assert (HTML / target).exists(), (name, address)
                if url.fragment and target in pages:
                    assert unquote(url.fragment) in pages[target].ids, (name, address)


def test_no_output_has_a_stray_warning_a_progress_bar_or_a_bare_object(pages):
    litter = (
        r'class="output (stderr|traceback)|\d+%\||Warning: |&lt;[\w.]+ (object )?at 0x|&lt;Axes'
    )
    # The build lets a cell warn only if it is tagged so, and then nothing but xctw's own doubts.
    explained = r'class="output stderr[^\n]*<pre><span></span>(FlagWarning: .*\n)+</pre>'
    for name, page in pages.items():
        assert not re.search(litter, re.sub(explained, "", page.text)), name


def test_the_reference_has_every_public_function(pages):
    ids = set().union(*(page.ids for name, page in pages.items() if name.startswith("reference")))
    typed = {
        name.replace("ds.", "Dataset.", 1).replace("da.", "DataArray.", 1) for name in public()
    }
    assert typed - ids == set()


def test_each_study_has_its_comparison_and_folded_solutions(pages):
    studies = re.findall(
        r"comparisons: (\w+)", (BOOK / "comparison.md").read_text(encoding="utf-8")
    )
    sections = pages["comparison.html"].text.partition("<article")[2].split("<h2>")[1:]
    assert len(studies) == len(sections) == 6
    for study, section in zip(studies, sections, strict=True):
        assert "<table" in section, study
        assert "Not reproduced" in section, study
        assert "Show the solution" in pages[f"{study}.html"].text, study


@pytest.mark.parametrize("name", ["conventions.html", "sirven_2019_cape.html"])
def test_a_browser_draws_the_equations_offline(pages, tmp_path, name):
    browser = (
        os.environ.get("XCTW_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    if not browser:
        pytest.skip("no Chromium: install it, or name it in XCTW_BROWSER")
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = [*OFFLINE, *root, f"--user-data-dir={tmp_path}", "--virtual-time-budget=20000"]
    command = [browser, *options, "--dump-dom", (HTML / name).as_uri()]
    drawn = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert drawn.count("<mjx-container") == pages[name].text.count('class="math ') > 0
    assert "<mjx-merror" not in drawn


def test_one_setting_turns_the_launch_buttons_on(pages, tmp_path):
    config = (BOOK / "_config.yml").read_text(encoding="utf-8")
    assert ("mybinder.org" in pages["quick_start.html"].text) == ('url: ""' not in config)
    book = shutil.copytree(BOOK, tmp_path / "book", ignore=shutil.ignore_patterns("_build", "*.md"))
    config = re.sub(r"(?m)^  url: \S+", "  url: https://github.com/owner/name", config)
    (book / "_config.yml").write_text(config, encoding="utf-8")
    (book / "_toc.yml").write_text("format: jb-book\nroot: page\n", encoding="utf-8")
    front = (BOOK / "quick_start.md").read_text(encoding="utf-8").partition("\n# ")[0]
    (book / "page.md").write_text(f"{front}\n# A page\n", encoding="utf-8")
    builder = Path(sys.executable).with_name("jupyter-book")
    subprocess.run([builder, "build", book], check=True, capture_output=True)
    built = (book / "_build" / "html" / "page.html").read_text(encoding="utf-8")
    assert "mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/page.md" in built


def test_ipython_completes_the_methods_and_shows_their_help():
    from IPython import InteractiveShell
    from IPython.core.completer import provisionalcompleter

    shell = InteractiveShell(user_ns={"ds": xr.Dataset(), "xctw": xctw})

    def completions(text):
        with provisionalcompleter():
            return {each.text for each in shell.Completer.completions(text, len(text))}

    assert {"modes", "sections", "plot"} <= completions("ds.ctw.")
    assert "structures" in completions("ds.ctw.plot.s")
    assert "shallow_water" in completions("xctw.models.")
    assert "rigid_lid=" in completions("ds.ctw.modes(rig")
    signature, _, docstring = shell.object_inspect_text("ds.ctw.modes").partition("Docstring")
    assert "tolerance" in signature
    assert "Examples" in docstring
