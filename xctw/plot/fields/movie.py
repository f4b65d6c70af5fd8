"""An animation that shows itself in a notebook, and saves as a GIF, without ffmpeg."""

import base64
import html
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from PIL import Image

_DPI = 80
_COLOURS = 41  # odd, so that zero has its own
_GREYS = (0, 45, 90, 135, 178, 215, 255)
_GREEN = (0, 136, 55)  # of an outline


class Movie(FuncAnimation):
    """A Matplotlib animation whose GIF has one palette, so that it stores only what moves."""

    def __init__(
        self,
        figure: Figure,
        draw: Callable[[int], Any],
        count: int,
        rate: float,
        cmap: Colormap,
        alt: str,
    ) -> None:
        super().__init__(figure, draw, frames=count, interval=1e3 / rate, cache_frame_data=False)
        self.figure, self._paint, self._count, self._rate = figure, draw, count, rate
        self._alt = alt
        shades = np.asarray(cmap(np.linspace(0, 1, _COLOURS), bytes=True))[:, :3]
        self._palette = Image.new("P", (1, 1))
        self._palette.putpalette(
            [*np.repeat(_GREYS, 3).tolist(), *_GREEN, *shades.ravel().tolist()]
        )

    def __del__(self) -> None:
        """Do not warn that Matplotlib never ran it: the GIF is made another way."""

    def _gif(self, dpi: float, rate: float) -> bytes:
        frames: list[Image.Image] = []
        for k in range(self._count):
            self._paint(k)
            self.figure.savefig(buffer := io.BytesIO(), format="tiff", dpi=dpi)
            picture = Image.open(buffer).convert("RGB")
            frames.append(picture.quantize(palette=self._palette, dither=Image.Dither.NONE))
        frames[0].save(
            buffer := io.BytesIO(),
            "GIF",
            save_all=True,
            append_images=frames[1:],
            duration=round(1e3 / rate),
            loop=0,
        )
        return buffer.getvalue()

    def save(self, filename: str | Path, *args: Any, **options: Any) -> None:
        """Save as a GIF, or with Matplotlib's options in any format that it has a writer for."""
        if Path(filename).suffix.lower() == ".gif" and not args and set(options) <= {"dpi", "fps"}:
            gif = self._gif(options.get("dpi") or _DPI, options.get("fps") or self._rate)
            Path(filename).write_bytes(gif)
        else:
            super().save(filename, *args, **options)

    def _repr_html_(self) -> str:
        data = base64.b64encode(self._gif(_DPI, self._rate)).decode()
        return f'<img alt="{html.escape(self._alt)}" src="data:image/gif;base64,{data}">'
