"""Show a figure with its caption; save it in a build; compare it with its baseline in tests."""

import base64
import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _baselines, _context
from ._checks import in_words
from ._escape import escape
from ._text import emit, markdown, one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_DRAWN = "Run all cells to draw this figure."  # a stored notebook keeps only this text
PAPER_FIGURE = re.compile(r"(?P<paper>[a-z]+\d{4})-fig(?P<number>[A-Z]?\d+)")


def check_name(name: str, argument: str = "name") -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]*", name):
        raise ValueError(f"{argument} must be letters, digits and hyphens, got {name!r}")


def picture(fig: "Figure", kind: str, dpi: float) -> bytes:
    """Return a figure as an image file, and close it so that a notebook does not show it too."""
    import matplotlib.pyplot as plt

    file = io.BytesIO()
    options = {"webp": {"pil_kwargs": {"quality": 72, "method": 3}}}.get(kind, {})
    fig.savefig(file, format=kind, dpi=dpi, facecolor="white", **options)  # type: ignore[arg-type]
    plt.close(fig)
    return file.getvalue()


def anchor(name: str) -> None:
    """Give the links to a figure something to land on, in a notebook."""
    if _context.request():
        markdown(f'<span id="{name}"></span>')


def full_caption(name: str, caption: str, source: str, changes: Mapping[str, Any] | None) -> str:
    """Return a caption with what it is a figure of, and whose values it shows."""
    match, words = PAPER_FIGURE.fullmatch(name), escape(one_line(caption))
    if changes:
        lead = f"After Fig. {match['number']}, with" if match else "With"
        caution = "*The picture may no longer be as described.*"
        return f"**{lead} your values:** {in_words(changes)}. {words} {caution}"
    lead = f"**Fig. {match['number']} of the paper.** " if match else ""
    return f"{lead}{words} {escape(one_line(source))}".strip()


def figure(
    fig: "Figure",
    name: str,
    *,
    caption: str,
    alt: str,
    shows: str | None = None,
    source: str = "",
    changes: Mapping[str, Any] | None = None,
) -> None:
    """Show a finished figure.

    Args:
        fig: The Matplotlib figure, which is then closed.
        name: Its name in the book. "meza2005-fig4" is Fig. 4 of that paper: the caption says so
            and a build saves it in ``_build/figures``. Any other name is a figure of our own.
        caption: Markdown, with ``$maths$``.
        alt: What the figure looks like, in plain words, for a reader who cannot see it.
        shows: What to learn from it, in one sentence of Markdown, for the gallery.
        source: The end of the caption, which says whose values are drawn.
        changes: The values in this figure that a reader has changed, as `changes` returns them.
            If there are any, the caption names them and leaves out `source`.
    """
    check_name(name)
    png = picture(fig, "png", 160)
    _baselines.guard(fig, name)
    match = PAPER_FIGURE.fullmatch(name)
    caption, alt = full_caption(name, caption, source, changes), one_line(alt)
    build = _context.folder(_context.BUILD)
    if build is None:
        anchor(name)
        emit(
            {"image/png": base64.b64encode(png).decode(), "text/plain": _NOT_DRAWN},
            {"image/png": {"width": round(100 * fig.get_figwidth()), "alt": alt}},
        )
        markdown(caption)
        return
    folder = build / ("figures" if match else "illustrations")
    folder.mkdir(parents=True, exist_ok=True)
    files = {folder / f"{name}.png": png}
    if match:
        files[folder / f"{name}.pdf"] = picture(fig, "pdf", 200)
    for path, content in files.items():
        path.write_bytes(content)
    paths = [path.relative_to(build).as_posix() for path in files]
    words = {"caption": caption, "alt": alt, "shows": escape(one_line(shows or ""))}
    record = {"figure": {"name": name, **words}, "files": paths}
    emit({"text/plain": f"<{name}>"}, {_context.RECORD: record})
