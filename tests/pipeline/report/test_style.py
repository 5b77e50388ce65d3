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


def test_letters_that_a_formula_cannot_show_get_one_line(tmp_path, capsys, caplog):
    draw("$h_1$ 温度", tmp_path / "a.svg", tmp_path / "a.png")
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot show 度温 in a line with a formula" in line and not caplog.records


@pytest.mark.parametrize(
    ("name", "is_set"),
    [
        (r"angle $\theta_1$ (rad)", True),
        ("from $5 to $6", False),
        (r"$\nonsense$", False),
        ("$a$ and $", False),
        pytest.param("$" + "{" * 500 + "a" + "}" * 500 + "$", False, id="nested"),
    ],
)
def test_mathematics_in_a_name_is_set_and_other_dollars_stay(tmp_path, name, is_set):
    with style.drawing(Plots(), [str(tmp_path / "a.svg")]) as figure:
        style.rcParams["svg.fonttype"] = "none"
        figure.text(0, 0, name)
    assert (f">{name}</text>" not in (tmp_path / "a.svg").read_text()) == is_set


def test_a_figure_has_its_width_and_the_users_style(tmp_path):
    sheet = tmp_path / "mine.mplstyle"
    sheet.write_text(
        "axes.prop_cycle: cycler(color=['123456'])\nsavefig.bbox: tight\ntext.usetex: True"
    )
    with style.drawing(Plots(width=3.5, style=str(sheet)), [str(tmp_path / "a.svg")]) as figure:
        axes = figure.add_subplot()
        for i in range(3):
            axes.plot([0, i], label=f"controller {i}, " + "with a long description " * 2 * i)
        style.shared_legend(figure)
    (legend,) = figure.legends
    assert legend.get_window_extent().width <= figure.bbox.width
    drawn = (tmp_path / "a.svg").read_text()
    assert 'width="252pt"' in drawn and "#123456" in drawn


def test_an_unknown_style_is_refused_with_the_known_ones():
    assert Plots(style="ggplot").style == "ggplot"
    with pytest.raises(ValueError, match=r"one of ticks, .*ggplot"):
        Plots(style="gplot")
    with pytest.raises(ValueError, match="a file that exists"):
        Plots(style="absent.mplstyle")


def test_long_labels_are_broken_to_their_panels_and_crowded_ticks_are_turned():
    names = "supply water temperature $T_s + 1$ (°C)", "mixing valve opening command (%)", "flow"
    with style.drawing(Plots(width=3.3), []) as figure:
        style.set_height(figure, 6)
        for axes, name in zip(figure.subplots(3), names, strict=True):
            axes.set(ylabel=name, title=f"{name} and {name}")
        axes.set_xticks(range(8), ["0.000125"] * 8)
    figure.draw_without_rendering()
    for axes, name in zip(figure.axes, names, strict=True):
        assert axes.get_ylabel().replace("\n", " ") == name
        assert axes.yaxis.label.get_window_extent().height < 1.1 * axes.bbox.height
        assert axes.title.get_window_extent().width < 1.1 * axes.bbox.width
    assert "$T_s + 1$" in figure.axes[0].get_ylabel()
    assert [each.get_xticklabels()[0].get_rotation() for each in figure.axes] == [0, 0, 90]
