"""What a class meets: the built book in a browser, its buttons, JupyterLab and IPython."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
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


@pytest.fixture(scope="module")
def browser():
    found = (
        os.environ.get("XCTW_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    return found or pytest.skip("no Chromium: install it, or name it in XCTW_BROWSER")


@pytest.fixture
def tab(browser):
    """A window 1300 px wide, which can reach no other machine."""
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        chromium = driver.chromium.launch(executable_path=browser, args=[rules])
        yield chromium.new_page(viewport={"width": 1300, "height": 1000})
        chromium.close()


@pytest.fixture
def playground(tmp_path):
    """The address of the playground in a JupyterLab of our own, set up as on Binder."""
    pytest.importorskip("jupyterlab")
    pytest.importorskip("jupytext")
    shutil.copy(BOOK / "playground.md", tmp_path)
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    env = os.environ | {name: str(tmp_path / name) for name in folders}
    env["TQDM_DISABLE"] = "1"  # a slow machine would show progress bars
    env["JUPYTER_TOKEN"] = token = secrets.token_hex()
    settings = tmp_path / "JUPYTER_CONFIG_DIR" / "labconfig" / "default_setting_overrides.json"
    viewer = [Path(sys.executable).with_name("jupytext-config"), "--settings-file", settings]
    subprocess.run([*viewer, "set-default-viewer", "markdown", "myst"], env=env, check=True)
    command = [
        sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1",
        "--port=0", "--LabApp.extension_manager=readonly", "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]  # fmt: skip
    with subprocess.Popen(command, cwd=tmp_path, env=env) as server:
        try:
            record = tmp_path / "JUPYTER_RUNTIME_DIR" / f"jpserver-{server.pid}.json"
            deadline = time.monotonic() + 120
            while not (record.exists() and record.stat().st_size):
                assert server.poll() is None, "JupyterLab stopped"
                assert time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            port = json.loads(record.read_text(encoding="utf-8"))["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/playground.md?token={token}"
        finally:
            server.terminate()


def build_one_page(folder, text, *, url='""'):
    """Build a book of one page with the real settings, and return its folder of HTML."""
    book = shutil.copytree(BOOK, folder / "book", ignore=shutil.ignore_patterns("_build", "*.md"))
    config = (BOOK / "_config.yml").read_text(encoding="utf-8")
    config = re.sub(r"(?m)^  url: \S+", f"  url: {url}", config)
    (book / "_config.yml").write_text(config, encoding="utf-8")
    (book / "_toc.yml").write_text("format: jb-book\nroot: page\n", encoding="utf-8")
    (book / "data" / "table_1.csv").write_text('name,speed\n"c₁, \\n",3.5\n', encoding="utf-8")
    front = (BOOK / "quick_start.md").read_text(encoding="utf-8").partition("\n# ")[0]
    (book / "page.md").write_text(f"{front}\n# A page\n\n{text}", encoding="utf-8")
    builder = Path(sys.executable).with_name("jupyter-book")
    subprocess.run([builder, "build", book], check=True, capture_output=True)
    return book / "_build" / "html"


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
    assert len(studies) == len(sections) == 8
    for study, section in zip(studies, sections, strict=True):
        assert "<table" in section, study
        assert "Not reproduced" in section, study
        assert "Show the solution" in pages[f"{study}.html"].text, study


@pytest.mark.parametrize(
    "name", ["coastal_modes.html", "conventions.html", "sirven_2019_cape.html"]
)
def test_a_browser_draws_the_equations_offline(pages, browser, tmp_path, name):
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = [*OFFLINE, *root, f"--user-data-dir={tmp_path}", "--virtual-time-budget=20000"]
    command = [browser, *options, "--dump-dom", (HTML / name).as_uri()]
    drawn = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert drawn.count("<mjx-container") == pages[name].text.count('class="math ') > 0
    assert "<mjx-merror" not in drawn


def test_one_setting_turns_the_launch_buttons_on(pages, tmp_path):
    config = (BOOK / "_config.yml").read_text(encoding="utf-8")
    assert ("mybinder.org" in pages["quick_start.html"].text) == ('url: ""' not in config)
    html = build_one_page(tmp_path, "", url="https://github.com/owner/name")
    built = (html / "page.html").read_text(encoding="utf-8")
    assert "mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/page.md" in built


def test_every_page_with_code_downloads_as_a_notebook(pages):
    for name, page in pages.items():
        if 'class="cell_input' in page.text:
            address = f"_sources/{name.removesuffix('.html')}.ipynb"
            assert address in page.links, name
            cells = json.loads((HTML / address).read_text(encoding="utf-8"))["cells"]
            code = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
            for table in re.findall(r'"(data/\w+\.csv)"', code):
                assert f"{table!r}: " in code, (name, table)


@pytest.mark.parametrize("url", ['""', "https://github.com/owner/name"])
def test_a_downloaded_notebook_brings_its_tables(tmp_path, monkeypatch, url):
    code = 'import pandas as pd\nnumber = 1\ntable = pd.read_csv(f"data/table_{number}.csv")'
    text = f"```{{code-cell}} ipython3\n{code}\n```\n\n```{{dropdown}} Solution\nIt is $c$.\n```\n"
    html = build_one_page(tmp_path, text, url=url)
    assert "_sources/page.ipynb" in Page((html / "page.html").read_text(encoding="utf-8")).links
    cells = json.loads((html / "_sources" / "page.ipynb").read_text(encoding="utf-8"))["cells"]
    assert "".join(cells[-1]["source"]).startswith("<details><summary>Solution</summary>")

    def run():
        names = {}
        for cell in cells:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
        return names["table"].values.tolist()

    monkeypatch.chdir(tmp_path)  # which has no data/
    assert run() == [["c₁, \\n", 3.5]]
    Path("data/table_1.csv").write_text("name,speed\nmine,1\n", encoding="utf-8")
    assert run() == [["mine", 1]]


def test_there_is_one_search_box(pages, tab):
    tab.goto((HTML / "what_is_a_ctw.html").as_uri())
    assert tab.locator(".search-button-field:visible").count() == 1


def test_the_built_playground_is_a_still_picture(pages):
    page = pages["playground.html"]
    assert any(address.startswith("_images/") for address in page.loads)
    assert "jupyter.widget" not in page.text  # its scripts would come from the network


def test_each_slider_redraws_the_modes_in_jupyterlab(tab, playground):
    from playwright.sync_api import expect

    wait = 240_000  # ms. The first cells may have to compile the solver.
    tab.set_default_timeout(wait)
    tab.set_viewport_size({"width": 1300, "height": 4000})  # JupyterLab draws only cells in sight
    tab.goto(playground)
    tab.get_by_text("| Idle").wait_for()
    tab.locator(".lm-MenuBar").get_by_text("Run", exact=True).click(timeout=60_000)
    tab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click(timeout=60_000)
    figure = tab.locator(".widget-output img")
    sliders = tab.locator(".widget-slider .noUi-handle")
    expect(sliders).to_have_count(3, timeout=wait)
    for slider in sliders.all():
        before = figure.get_attribute("src")
        slider.hover()
        box = slider.bounding_box()
        tab.mouse.down()
        tab.mouse.move(box["x"] + 40, box["y"], steps=4)
        tab.mouse.up()
        expect(figure).not_to_have_attribute("src", before, timeout=wait)
        expect(figure).to_be_visible()
    assert tab.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count() == 0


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
