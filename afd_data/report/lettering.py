"""Users' text in a figure: cut to the room that it has, and set in a font that can show it."""

import warnings
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from afd_data.core.wording import label, printable

POINTS_PER_INCH = 72
_LETTER_WIDTH = 0.64
"""An average capital's width, in ems."""
_FOOTER_ENDING = 45
"""A footer always keeps this many last characters, which say if the data is simulated."""
_OTHER_FONTS = (
    "Noto Sans CJK JP", "WenQuanYi Micro Hei", "Noto Sans Devanagari", "Noto Sans Thai",  # Linux
    "Arial Unicode MS", "Hiragino Sans",  # macOS
    "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI",  # Windows
)  # fmt: skip


def plot_text(text: object, width: int = 40) -> str:
    """Return users' text as matplotlib should get it, in the room of `width` average letters."""
    return _without_formulas(_cut(label(text, width), width * _LETTER_WIDTH))


def footer_text(text: str, inches: float, font_size: float) -> str:
    """Return one line that fits in `inches`. A longer one loses its middle."""
    line = printable(" ".join(text.split()))
    room = inches * POINTS_PER_INCH / font_size
    if _ems(line) > room:
        ending = line[-_FOOTER_ENDING:]
        line = _cut(line[:-_FOOTER_ENDING] + "…", room - _ems(ending)) + ending
    return _without_formulas(line)


def add_fallback_fonts(figure: Figure) -> None:
    """Let the figure's text use installed fonts for the scripts that matplotlib's own lacks."""
    installed = {font.name for font in fontManager.ttflist}
    fallbacks = [name for name in _OTHER_FONTS if name in installed]
    if not fallbacks:
        return
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *fallbacks])))


def _without_formulas(line: str) -> str:
    """A dollar sign would start a formula."""
    return line.replace("$", r"\$")


def _cut(line: str, room: float) -> str:
    """Shorten a line to `room` ems."""
    if _ems(line) <= room:
        return line
    used = _ems("…")
    kept = ""
    for character in line:
        used += _character_ems(character)
        if used > room:
            break
        kept += character
    return kept + "…"


def _ems(line: str) -> float:
    return sum(map(_character_ems, line))


@cache
def _character_ems(character: str) -> float:
    """Measure a character between two bars, so that its side margins count too."""
    return _measure(f"|{character}|") - _measure("||")


def _measure(line: str) -> float:
    with warnings.catch_warnings():
        # A character that the font lacks is measured as the box that stands for it.
        warnings.simplefilter("ignore", UserWarning)
        font = FontProperties(size=1)
        width, _, _ = text_to_path.get_text_width_height_descent(line, font, ismath=False)
    return width
