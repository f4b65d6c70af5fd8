"""Every figure of the built book has a number, a caption and alt text."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.course

BUILT = Path(__file__).parents[2] / "book" / "_build" / "html"
FIGURE = re.compile(r"<figure.*?</figure>", re.DOTALL)


def test_every_image_is_in_a_numbered_figure_and_has_alt_text():
    if not (BUILT / "index.html").exists():
        pytest.skip("the book has not been built")
    count = 0
    for page in BUILT.glob("*.html"):
        html = page.read_text(encoding="utf-8")
        assert "_images/" not in FIGURE.sub("", html), page.name
        for figure in FIGURE.findall(html):
            assert 'class="caption-number"' in figure, page.name
            alt = re.search(r'alt="([^"]*)"', figure)[1]
            assert len(alt.split()) > 3, (page.name, alt)
            count += 1
    assert count > 100
