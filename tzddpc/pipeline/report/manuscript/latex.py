"""Tables that pdflatex compiles with the package booktabs alone, whatever their text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

_HEADING_LETTERS = 11
_COMMANDS = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "€": r"\texteuro{}",
    "£": r"\pounds{}",
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"œ": r"\oe{}", "Œ": r"\OE{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_SYMBOLS = {
    **{"±": r"\pm", "×": r"\times", "·": r"\cdot", "−": "-", "°": r"^\circ", "µ": r"\mu"},
    **{"≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "≠": r"\neq", "∞": r"\infty", "→": r"\to"},
    **{letter: f"^{digit}" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")} | {"⁻": "^-"},
    **{letter: f"_{digit}" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].title().replace("Lamda", "Lambda")
        for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
}
# Each accent, on a letter that has it, and its command.
_ACCENTS = {
    unicodedata.normalize("NFD", letter)[1]: command
    for letter, command in zip("àáâãāăżäåőčç", "`'^~=u.\"rHvc", strict=True)
}


def text(name: object) -> str:
    r"""Return LaTeX that prints a text as it is, on one line.

    >>> print(text("5% & my_α"))
    5\% \& my\_$\alpha$
    """
    letters = " ".join(unicodedata.normalize("NFC", str(name)).split())
    return "".join(
        "-{}" if letter + following == "--" else _letter(letter)
        for letter, following in zip(letters, f"{letters[1:]} ", strict=False)
    )


def number(written: str) -> str:
    r"""Set a number, as the report writes it, with a true minus sign and a power of ten.

    >>> print(number("-1.5e-07 ± 2"))
    $-$1.5$\cdot 10^{-7}$ $\pm$ 2
    """
    powers = re.sub(r"e([+-]\d+)", lambda match: rf"$\cdot 10^{{{int(match[1])}}}$", text(written))
    return re.sub(r"(?<![-\w{])-(?=\d)", "$-$", powers)


def heading(name: str, alignment: str) -> str:
    """Return the head of a column, on as many short lines as it needs."""
    lines = textwrap.wrap(name, _HEADING_LETTERS, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return text(name)
    stacked = r"\\".join(map(text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def row(cells: Iterable[str]) -> str:
    """Join cells that are LaTeX already."""
    return " & ".join(cells) + r" \\"


def table(columns: str, lines: Sequence[str], caption: str, label: str) -> str:
    """Return a floating table of these lines. The `caption` is LaTeX already."""
    return "\n".join(
        [
            r"% Written by tzddpc. It needs \usepackage{booktabs}.",
            r"\begin{table}",
            r"\centering\footnotesize",
            r"\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption}}}",
            rf"\label{{tab:{re.sub(r'[^A-Za-z0-9]', '-', label)}}}",
            r"\sbox0{\begin{tabular}" + f"{{{columns}}}",
            r"\toprule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}}",
            r"% With \usepackage{graphicx}, a table that is too wide shrinks to the line.",
            r"\ifdefined\resizebox\ifdim\wd0>\linewidth",
            r"  \sbox0{\resizebox{\linewidth}{!}{\usebox0}}",
            r"\fi\fi",
            r"\usebox0",
            r"\end{table}",
            "",
        ]
    )


def _letter(letter: str) -> str:
    if letter in _COMMANDS:
        return _COMMANDS[letter]
    if letter in _SYMBOLS:
        return f"${_SYMBOLS[letter]}$"
    if letter.isascii() and letter.isprintable():
        return letter
    parts = unicodedata.normalize("NFD", letter)
    base = parts[0]
    accent = parts[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{base}}}"
    code = f"{{[}}U+{ord(letter):04X}{{]}}"
    # Only XeTeX and LuaTeX can set any letter. pdflatex would stop at it.
    return rf"\ifdefined\Umathchar {letter}\else{code}\fi{{}}" if letter.isprintable() else code
