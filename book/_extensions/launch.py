"""Turn the Binder and repository buttons on once `repository: url` in _config.yml is set."""

from typing import Any


def buttons(app: Any, config: Any) -> None:
    """Set the theme's options by whether the repository has an address."""
    options = config.html_theme_options
    known = bool(options.get("repository_url"))
    options["use_repository_button"] = known
    options["launch_buttons"]["binderhub_url"] = "https://mybinder.org" if known else ""


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("config-inited", buttons)
    return {"parallel_read_safe": True}
