"""Names in any script are drawn without a warning."""

import pytest

from tzddpc.pipeline.config.schema import Plots
from tzddpc.pipeline.report import lettering, style

pytestmark = pytest.mark.filterwarnings("error:.*(Glyph|natively)")


def draw(name, *paths):
    with style.drawing(Plots(), [*map(str, paths)]) as figure:
        figure.add_subplot().set_ylabel(name)


def test_a_letter_that_the_font_lacks_comes_from_another(tmp_path, capsys):
    draw("𝒜", tmp_path / "a.svg", tmp_path / "a.png")  # Matplotlib ships a font that has it
    assert "<text" not in (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert capsys.readouterr().err == ""


def test_letters_that_no_font_has_are_left_to_the_browser(tmp_path, monkeypatch, capsys):
    fonts = [font for font in lettering.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(lettering.fontManager, "ttflist", fonts)
    draw("温度 ताप", tmp_path / "a.svg", tmp_path / "a.pdf")
    assert ">温度 ताप</text>" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    (line,) = capsys.readouterr().err.splitlines()
    assert "a.pdf shows boxes" in line
