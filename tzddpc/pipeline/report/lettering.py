"""How users' names are set in a figure: in a font that has their letters, or as mathematics."""

import logging
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

# No space lies just inside the dollars, and no digit follows them, as one would in two prices.
_FORMULA = re.compile(r"\$(?!\s)[^$\n]+(?<!\s)\$(?!\d)")
_WORD = re.compile(r"(?:\$[^$]+\$|\S)+")  # a formula stays whole, with its spaces


@cache
def is_mathematics(label: str) -> bool:
    r"""Say whether a label's dollars all enclose formulas that Matplotlib can set.

    >>> [is_mathematics(each) for each in (r"angle $\theta_1$", "from $5 to $6", r"$\nonsense$")]
    [True, False, False]
    """
    if "$" not in label or "$" in _FORMULA.sub("", label):
        return False
    try:
        for line in label.split("\n"):
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return False
    return True


def in_lines(label: str, letters: int) -> str:
    r"""Break a label into lines of at most so many letters, but never within a formula.

    >>> in_lines(r"angle $\theta_1 + \pi$ of the arm", 12).splitlines()
    ['angle $\\theta_1 + \\pi$', 'of the arm']
    """
    if not is_mathematics(label):
        return "\n".join(textwrap.fill(line, letters) for line in label.splitlines())
    lines = []
    for given in label.splitlines():
        line = ""
        for word in _WORD.findall(given):
            if line and _letters_set(f"{line} {word}") > letters:
                lines.append(line)
                line = ""
            line = f"{line} {word}".lstrip()
        lines.append(line)
    return "\n".join(lines)


def _letters_set(mathematics: str) -> int:
    """Count a command, such as a Greek letter, as one, and TeX's own signs as none."""
    return len(re.sub(r"[$_^{}]", "", re.sub(r"\\[A-Za-z]+", "x", mathematics)))


def choose_mathematics(figure: Figure) -> None:
    """Set each text with a dollar as it stands, unless it is mathematics."""
    for text in figure.findobj(Text):
        if "$" in text.get_text():
            text.set_parse_math(is_mathematics(text.get_text()))


def choose_fonts(figure: Figure) -> set[str]:
    """Let installed fonts supply the letters that the style's own lacks. Return those left."""
    texts = figure.findobj(Text)
    letters = {c for text in texts for c in text.get_text() if c.isprintable() and not c.isascii()}
    lacking = _lacking(letters, findfont(FontProperties()))
    families: list[str] = []
    # Last Resort has a box for every letter.
    fonts = [f for f in fontManager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name, font.fname)):
        if lacking and font.weight == 400 and (left := _lacking(lacking, font.fname)) != lacking:
            lacking = left
            families = [*families, font.name]
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return lacking


@contextmanager
def lacking_in_formulas() -> Iterator[set[str]]:
    """Gather the letters that a line with a formula cannot show, for which Matplotlib logs a line
    each time. Such a line has the fonts of mathematics, and takes no letter from another."""
    letters: set[str] = set()

    def is_shown(record: logging.LogRecord) -> bool:
        found = re.search(r"glyph for .* \[U\+(\w+)\]", record.getMessage())
        if found:
            letters.add(chr(int(found[1], 16)))
        return not found

    logger = logging.getLogger("matplotlib.mathtext")
    logger.addFilter(is_shown)
    try:
        yield letters
    finally:
        logger.removeFilter(is_shown)


def _lacking(letters: set[str], path: str) -> set[str]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # it was removed after Matplotlib listed it
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
