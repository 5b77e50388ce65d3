"""The styles that figures can have. Checking one does not import Matplotlib, which is slow."""

from importlib.util import find_spec
from pathlib import Path

SEABORN_STYLES = ("ticks", "white", "whitegrid", "dark", "darkgrid")
_SUFFIX = ".mplstyle"


def style_files(style: str) -> list[str]:
    """Return the user's file that a style names, if it names one."""
    return [style] if style.endswith(_SUFFIX) else []


def check_style(style: str) -> str:
    """Refuse a style that is neither seaborn's, nor Matplotlib's, nor a file."""
    if style_files(style) and not Path(style).is_file():
        raise ValueError("must be the path of a file that exists")
    if style in SEABORN_STYLES or style_files(style):
        return style
    shipped = _matplotlibs_styles()
    if style not in shipped:
        names = [*SEABORN_STYLES, *(name for name in shipped if not name.startswith("seaborn"))]
        raise ValueError(f"must be a file that ends in {_SUFFIX}, or one of {', '.join(names)}")
    return style


def _matplotlibs_styles() -> list[str]:
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    library = Path(spec.origin).parent / "mpl-data" / "stylelib"
    return ["default", *sorted(path.stem for path in library.glob(f"[!_]*{_SUFFIX}"))]
