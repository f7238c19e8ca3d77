"""The look that all plots share."""

import textwrap
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from epifit.arrays import Array

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#6b6b6b", "#d4d4d4"
_COLOURS = [BLUE, RED, GREEN, ORANGE, PURPLE, SKY]
_DASHES = ["-", "--", ":", "-."]
_WIDTH = 7.6
_WIDE_BAND = 5  # a band this much higher than the curves would flatten them, but for a log scale
_EXACT, _NEAR = 32, 160  # colours of a saved picture
_Shape = tuple[int, int, bool]
_shapes: WeakKeyDictionary[Figure, _Shape] = WeakKeyDictionary()
_spare: dict[_Shape, Figure] = {}


@cache
def _set_up() -> None:
    # Found and not imported, because importing it would make it the only font.
    if (spec := find_spec("matplotlib_fontja")) and spec.origin:
        font_manager.fontManager.addfont(Path(spec.origin).parent / "fonts" / "ipaexg.ttf")
    mpl.rcParams.update(
        {
            "font.family": ["DejaVu Sans", "IPAexGothic"],
            "font.size": 9.5,
            "text.hinting": "no_hinting",  # hinting takes an eighth of a plot's time
            "text.parse_math": False,  # a dollar sign in a name is a dollar sign
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": GREY,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.xmargin": 0.01,
            "grid.color": "#ececec",
            "lines.linewidth": 1.6,
            "legend.frameon": False,
            "legend.fontsize": 8.5,
            "legend.borderaxespad": 0.2,
            "legend.handlelength": 1.6,
            "legend.columnspacing": 1.2,
            "svg.hashsalt": "epifit",
        }
    )


def line_style(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % 6], "linestyle": _DASHES[number // 6 % 4]}


def shorten(text: str, length: int = 40) -> str:
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= length else text[: length - 1] + "…"


def new_figure(title: str, note: str, rows: int = 1, columns: int = 1, shared: bool = True) -> Any:
    """Return a figure and its axes, row by row."""
    _set_up()
    if figure := _spare.pop(shape := (rows, columns, shared), None):
        for axes in figure.axes:
            _wipe(axes)
    else:
        figure = Figure((_WIDTH, 1.7 + 1.9 * rows), dpi=125, layout="constrained")
        FigureCanvasAgg(figure)
        figure.subplots(rows, columns, sharex="col" if shared else "none")
    _shapes[figure] = shape
    figure.suptitle(_wrap(title, 74), x=0.01, ha="left", fontsize=12, color=INK)
    figure.supxlabel(_wrap(note, 115), x=0.01, ha="left", fontsize=8, color=GREY)
    return figure, list(figure.axes)


def recycle(figure: Figure) -> None:
    """Keep a saved figure for the next plot of its shape: new axes and ticks are slow to make."""
    if not figure.get_constrained_layout():  # that layout would start from the last one
        _spare[_shapes[figure]] = figure


def _wipe(axes: Axes) -> None:
    """`Axes.clear` would throw away the ticks too."""
    for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.texts, axes.get_legend()):
        if artist:
            artist.remove()
    axes.set(xscale="linear", yscale="linear", xlabel="", ylabel="", autoscale_on=True)
    axes.relim()


def _wrap(text: str, width: int) -> str:
    wide = sum(ord(c) > 0x2E80 for c in text)  # Japanese letters take twice the room
    return textwrap.fill(shorten(text, 300), int(width / (1 + wide / max(len(text), 1))))


def use_dates(axes: Axes, most: int = 9) -> None:
    locator = dates.AutoDateLocator(minticks=most // 3 + 1, maxticks=most)
    formats = ["%Y", "%b", "%-d %b", "%-d %b", "%-d %b", "%-d %b"]
    formatter = dates.ConciseDateFormatter(
        locator,
        formats=formats,
        zero_formats=["", "%Y", *formats[2:]],
        offset_formats=["", *["%Y"] * 5],
    )
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)


def use_counts(axes: Axes, label: str, top: float, log: bool = False, band: float = 0) -> None:
    """`band` is the highest edge of a band, which is never cut off."""
    top = top if np.isfinite(top) and top > 0 else 1.0
    top, log = np.fmax(top, 1.05 * band), log or band > _WIDE_BAND * top
    if log:
        # Linear below one person, or below the five decades that fit the height.
        lowest = max(np.floor(np.log10(top)) - 5, 0)
        axes.set_yscale("symlog", linthresh=10**lowest, linscale=0.6)
        axes.set_yticks([0, *10 ** np.arange(lowest, lowest + 7)])
        top, label = top * 1.5, f"{label}\n(log scale)"
    axes.set(ylabel=label, ylim=(0, top))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))


def _count_columns(labels: list[str]) -> int:
    widths = [len(label) + 7 for label in labels]
    return len(labels) if sum(widths) <= 100 else max(96 // max(widths), 1)


def add_legend(axes: Axes, handles: Sequence[Any] | None = None) -> None:
    """Above the axes, where it covers no data."""
    handles = handles or axes.get_legend_handles_labels()[0]
    labels = [shorten(str(handle.get_label()), 48) for handle in handles]
    if labels:
        columns = _count_columns(labels)
        axes.legend(handles, labels, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1))


def set_margins(figure: Figure) -> None:
    """Lay out stacked panels by counting lines and digits. Matplotlib's layout takes 1.7 times
    as long (tests/benchmarks/own_code.py).
    """
    width, height = figure.get_size_inches()
    title, note = (text.get_text().count("\n") + 1 for text in figure.texts[:2])
    legend = figure.axes[0].get_legend()
    rows = (
        -(-len(legend.texts) // _count_columns([text.get_text() for text in legend.texts]))
        if legend
        else 0
    )
    ticks = max(
        len(f"{axes.get_ylim()[1]:,.0f}") + 3 * (axes.get_ylim()[1] < 20) for axes in figure.axes
    )
    labels = max(axes.get_ylabel().count("\n") + 1 for axes in figure.axes)
    beside = 0.16 + 0.085 * ticks
    left = beside + 0.06 + 0.17 * labels
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        right=0.98,
        top=1 - (0.2 + 0.21 * title + 0.22 * rows) / height,
        bottom=(0.5 + 0.14 * note) / height,
        hspace=0.12,
    )
    for axes in figure.axes:
        axes.yaxis.set_label_coords(-beside / (0.98 * width - left), 0.5)
        axes.xaxis.set_label_coords(0.5, -0.2)
        axes.set_title("", y=1)  # a place of its own, or it is measured too


def _with_palette(rgba: Array) -> Image.Image:
    """A palette makes the file a third of the size, and a report small enough to mail."""
    pixels = rgba.reshape(-1, 4)
    packed = pixels.view(np.uint32).ravel()
    runs = np.append(0, np.flatnonzero(packed[1:] != packed[:-1]) + 1)  # far fewer than the pixels
    lengths = np.diff(runs, append=len(packed))
    distinct, which = np.unique(packed[runs], return_inverse=True)
    colours = distinct.view(np.uint8).reshape(-1, 4)[:, :3]
    strip = Image.fromarray(colours[None].copy()).quantize(_NEAR, Image.Quantize.MAXCOVERAGE)
    codes, palette = np.array(strip)[0], strip.getpalette() or []
    # The colours of large areas stay exact, or a grey would pass for a pale blue.
    largest = np.argsort(-np.bincount(which, lengths), kind="stable")[:_EXACT]
    codes[largest] = len(palette) // 3 + np.arange(len(largest))
    picture = Image.fromarray(np.repeat(codes[which], lengths).reshape(rgba.shape[:2]))
    picture.putpalette([*palette, *colours[largest].ravel().tolist()])
    return picture


def save(figure: Figure, stem: Path, extension: str) -> None:
    """Always writes a PNG, which is what the pages embed."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # scripts that neither font has
        canvas: Any = figure.canvas
        canvas.draw()
        _with_palette(np.asarray(canvas.buffer_rgba())).save(f"{stem}.png", compress_level=3)
        if extension != "png":
            figure.savefig(f"{stem}.{extension}")
