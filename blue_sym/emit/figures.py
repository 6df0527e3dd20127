"""Figures, drawn without a display and saved like every other generated file."""

from io import BytesIO
from pathlib import Path
from typing import Any

from blue_sym.emit.files import MARK, check_writable, write_files
from blue_sym.errors import InputError

# No dates, so that the same figure is the same file.
_METADATA: dict[str, dict[str, str | None]] = {
    ".png": {"Software": MARK},
    ".pdf": {"Creator": MARK, "CreationDate": None},
    ".svg": {"Creator": MARK, "Date": None},
}


def new_figure(width: float = 8, height: float = 5) -> Any:
    """An empty matplotlib Figure, with its size in inches."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("Plots need matplotlib. Install it with: pip install matplotlib") from None
    return Figure(figsize=(width, height), layout="constrained")


def check_figure_path(path: str | Path, force: bool = False) -> None:
    """Raise now what saving would raise, before any long work."""
    if Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"A plot is a .png, .pdf or .svg file, and {path} is none of these.")
    check_writable(Path(path), force)
    new_figure()


def figure_bytes(figure: Any, path: str | Path) -> bytes:
    """The content of the file, for writing together with others."""
    from matplotlib import rc_context

    suffix, buffer = Path(path).suffix.lower(), BytesIO()
    with rc_context({"svg.hashsalt": MARK}):
        figure.savefig(buffer, format=suffix[1:], dpi=130, metadata=_METADATA[suffix])
    return buffer.getvalue()


def save_figure(figure: Any, path: str | Path, force: bool = False) -> None:
    check_figure_path(path, force)
    write_files({Path(path): figure_bytes(figure, path)}, force)
