"""Save a figure to a file, or as the bytes of a PNG."""

from __future__ import annotations

import io
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from detector.common.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = (".png", ".pdf", ".svg")
_DPI = 150
# Linux, then macOS, then Windows; last, fonts made for Chinese that also hold kana.
_JAPANESE_FONTS = (
    "Noto Sans CJK JP", "Noto Sans JP", "Source Han Sans JP", "IPAexGothic", "IPAPGothic",
    "IPAGothic", "TakaoPGothic", "VL PGothic", "Hiragino Sans", "Hiragino Kaku Gothic ProN",
    "Yu Gothic", "Meiryo", "MS Gothic", "Arial Unicode MS", "Droid Sans Fallback",
    "WenQuanYi Zen Hei", "WenQuanYi Micro Hei",
)  # fmt: skip


def check_figure_path(path: Path) -> None:
    """Check a figure's path. Call this before the work, so that a typo loses no result."""
    if path.suffix.lower() not in _KINDS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_KINDS)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")


def save_figure(figure: Figure, path: Path) -> None:
    check_figure_path(path)
    _write(figure, path, path.suffix.lower()[1:])


def to_png(figure: Figure) -> bytes:
    png = io.BytesIO()
    _write(figure, png, "png")
    return png.getvalue()


def _write(figure: Figure, target: Path | io.BytesIO, kind: str) -> None:
    from matplotlib import rc_context
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if max(text.get_text(), default="") >= "\u2e80" and (font := japanese_font()):
            text.set_fontfamily([*text.get_fontfamily(), font])
    with rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        figure.savefig(target, format=kind, dpi=_DPI)


@cache
def japanese_font() -> str | None:
    """An installed font for the characters that Matplotlib's own lacks."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    def best() -> str | None:
        known = {font.name for font in fontManager.ttflist if Path(font.fname).exists()}
        return next((name for name in _JAPANESE_FONTS if name in known), None)

    if best() is None:
        # Matplotlib lists the system's fonts only once, and misses any installed since.
        for file in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
            with suppress(OSError, RuntimeError):
                fontManager.addfont(file)
    return best()
