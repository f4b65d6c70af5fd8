"""Leave out the pages whose observations are not on this machine, so that no build downloads."""

import os
import re
from pathlib import Path
from typing import Any

import xctw

_NOTICE = """# {title}

This page was left out of this build. It works on observations that do not ship with xctw, and
these were not found: {missing}. To get every file, run

```sh
python -c "import xctw; [xctw.tutorial.fetch(name) for name in xctw.tutorial.observations()]"
```

or set `XCTW_DATA_DIR` to a folder that has them, and build the book again. See
[Observations that are not shipped](your_own_data.md#observations-that-are-not-shipped).
"""


def _is_here(name: str) -> bool:
    try:
        xctw.tutorial.fetch(name, download=False)
    except FileNotFoundError:
        return False
    return True


def leave_out(app: Any, page: str, source: list[str]) -> None:
    """Replace a page with a notice if a file that its code names is missing."""
    code = "".join(re.findall(r"```\{code-cell\}.*?```", source[0], flags=re.DOTALL))
    named = [name for name in xctw.tutorial.observations() if f'"{name}"' in code]
    if missing := [f"`{name}`" for name in named if not _is_here(name)]:
        title = source[0].partition("\n# ")[2].partition("\n")[0]
        source[0] = _NOTICE.format(title=title, missing=", ".join(missing))


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx, and prepare the environment of the pages' kernels."""
    import matplotlib.font_manager  # noqa: F401  Its first import talks, which would fail a page.

    os.environ["TQDM_DISABLE"] = "1"
    if folder := os.environ.get("XCTW_DATA_DIR"):  # the pages run in book/
        os.environ["XCTW_DATA_DIR"] = str(Path(folder).expanduser().resolve())
    app.connect("source-read", leave_out)
    return {"parallel_read_safe": True}
