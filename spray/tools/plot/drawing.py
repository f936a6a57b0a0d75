"""Draws a layout with Matplotlib.

Matplotlib spends far longer on a line than on a segment of one. So colours and widths are rounded
to a few steps, and all the segments of one style are drawn as one broken line.
"""

import io
import math
import warnings
from collections.abc import Iterator

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spray.arrays import Array
from spray.errors import printable, quoted
from spray.tools.plot.layout import Map, Subject

_PAPER, _FAINT, _INK = "#0d1017", "#2b3140", "#e8e8ee"
_REGION_COLOURS = to_rgba_array(
    ["#4cc9f0", "#ffb703", "#f2549b", "#7ae582", "#a78bfa", "#ff7043", "#2ec4b6", "#f1f586", "#5b8def", "#d9a5a5"]
)
_NEAR_TO_FAR = ("#fcfdbf", "#fdc328", "#f98142", "#e8508a", "#a94de0", "#5b6cf5", "#2a8fc4")
_LITTLE_TO_MUCH = ("#2f5590", *_NEAR_TO_FAR[-2::-1])
_SHADES, _WIDTHS = 64, 8
#: The share of the values that may lie beyond each end of a scale.
_OUTLIERS = 0.005
#: The map's longer side, and the bands for the title and the scale, in inches.
_SIDE, _TOP, _BOTTOM, _DPI = 10.0, 0.6, 0.8, 160
_MOST_LABELS, _MOST_COLOURED_APART = 16, 5000
_SEGMENTS_A_LINE = 2**13
_STYLE = {"text.parse_math": False, "text.color": _INK, "xtick.color": _INK, "axes.labelcolor": _INK}


def draw(subject: Subject, layout: Map) -> bytes:
    """The picture, as a PNG."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, axes = _sheet(layout, subject.title, has_scale=subject.scale is not None)
        if subject.flow is not None:
            _draw_flows(figure, axes, layout, subject)
        elif subject.scale is not None:
            _draw_values(figure, axes, layout, subject)
        else:
            _draw_regions(axes, layout, subject)
        size = np.clip(30 / np.sqrt(len(layout.sources) + 8), 1, 9)
        axes.plot(*layout.sources.T, "o", ms=size, mfc="white", mec=_PAPER, mew=size / 6, zorder=4)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", pil_kwargs={"compress_level": 3})
    return picture.getvalue()


def _sheet(layout: Map, title: str, has_scale: bool) -> tuple[Figure, Axes]:
    shown = np.concatenate([layout.points, layout.sources])
    low, high = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
    longest = (high - low).max() or max(1.0, np.abs(high).max())
    span = np.maximum(high - low, (0.6 * longest, 0.3 * longest)) + 0.05 * longest
    (width, height), bottom = _SIDE * span / span.max(), _BOTTOM * has_scale
    total = bottom + height + _TOP
    figure = Figure((width, total), dpi=_DPI, facecolor=_PAPER)
    figure.text(0.5, 1 - 0.6 * _TOP / total, title, ha="center", va="center", size=min(15, 110 * width / len(title)))
    axes = figure.add_axes((0, bottom / total, 1, height / total))
    (left, south), (right, north) = (low + high - span) / 2, (low + high + span) / 2
    axes.set(xlim=(left, right), ylim=(south, north), autoscale_on=False)
    axes.set_axis_off()
    return figure, axes


def _draw_values(figure: Figure, axes: Axes, layout: Map, subject: Subject) -> None:
    """On the branches of a tree, or on dots."""
    value = layout.value.astype(np.float64)
    low, high = _range_of(value, from_zero=subject.kind == "tree")
    colours = _shades(_NEAR_TO_FAR if subject.is_distance else _LITTLE_TO_MUCH)
    if subject.kind == "values":
        _draw_others(axes, layout)
    _draw_forest(axes, layout, _steps((value.clip(low, high) - low) / (high - low), _SHADES), colours)
    scale = figure.colorbar(
        ScalarMappable(Normalize(low, high), ListedColormap(colours)),
        _scale_axes(figure),
        orientation="horizontal",
        extend=("neither", "min", "max", "both")[(value.min() < low) + 2 * (value.max() > high)],
    )
    _label_scale(scale.ax, subject)


def _range_of(value: Array, from_zero: bool) -> tuple[float, float]:
    """The ends of the scale, which a few outliers would otherwise take up most of."""
    least, low, high, most = np.quantile(value, [0, _OUTLIERS, 1 - _OUTLIERS, 1], method="nearest").tolist()
    if from_zero and least >= 0:
        least = low = 0.0
    margin = (high - low) / 4 or np.inf
    low, high = low if low - least > margin else least, high if most - high > margin else most
    is_flat = math.isclose(low, high)  # sums in another order round otherwise
    return (min(low, 0), max(high, 0) or 1.0) if is_flat else (low, high)


def _draw_flows(figure: Figure, axes: Axes, layout: Map, subject: Subject) -> None:
    """A line is as wide as its flow, but never too thin to see. Colour tells the small flows apart too."""
    assert layout.flow is not None
    most, thin = layout.flow.max(), _thin(layout) / 1.5
    widest, colours = float(np.clip(12 * thin, 6, 14)), _shades(_LITTLE_TO_MUCH)
    shares = ((np.arange(_SHADES) + 1) / _SHADES) ** 2
    widths = np.maximum(widest * shares, thin)
    _draw_others(axes, layout)
    for step, lines in _groups(_steps(np.sqrt(layout.flow / most), _SHADES)):
        _draw_lines(axes, layout, lines, colours[step], widths[step])
    # The scale is a line like those on the map, whose flow grows from end to end.
    scale, flows = _scale_axes(figure), most * np.append(0, shares)
    for step, width in enumerate(widths):
        style = {"color": colours[step], "linewidth": width, "solid_capstyle": "butt", "antialiased": False}
        scale.plot(flows[step : step + 2], [0, 0], clip_on=False, snap=False, **style)
    scale.set(xlim=(0, most), yticks=[])
    scale.tick_params(length=0, pad=widest / 2 + 1)
    _label_scale(scale, subject)


def _shades(ramp: tuple[str, ...]) -> Array:
    return LinearSegmentedColormap.from_list("shades", ramp)(np.linspace(0, 1, _SHADES))


def _steps(shares: Array, count: int) -> Array:
    return np.minimum(shares * count, count - 1).astype(np.int64)


def _scale_axes(figure: Figure) -> Axes:
    height = figure.get_figheight()
    return figure.add_axes((0.25, 0.75 * _BOTTOM / height, 0.5, 0.1 / height))


def _label_scale(scale: Axes, subject: Subject) -> None:
    scale.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    scale.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.9g}" if abs(value) < 1e9 else f"{value:.4g}")
    )
    scale.set_xlabel(printable(subject.scale))
    scale.set_frame_on(False)


def _draw_others(axes: Axes, layout: Map) -> None:
    """The rest of the graph, faintly, to show where things lie."""
    size = np.clip(150 / np.sqrt(len(layout.others) + len(layout.points)), 0.5, 3)
    axes.plot(*layout.others.T, "o", color=_FAINT, ms=size, mew=0, zorder=1)


def _draw_regions(axes: Axes, layout: Map, subject: Subject) -> None:
    region = layout.value.astype(np.int64)
    count = max(int(region.max()) + 1, len(layout.sources))
    colour = _colours_apart(layout.points, region, count)[region]
    if subject.kind == "regions":
        _draw_forest(axes, layout, colour, _REGION_COLOURS)
    else:
        _draw_arcs(axes, layout, colour)
    for number in range(count if count <= _MOST_LABELS else 0):
        if subject.kind == "regions":
            text, place = quoted(subject.sources[number].as_py()), layout.sources[number]
        elif (own := region == number).any():
            text, place = str(number), np.median(layout.points[own], axis=0)
        else:
            continue
        halo = [withStroke(linewidth=3, foreground=_PAPER)]
        axes.annotate(text, place, (0, 8), textcoords="offset points", ha="center", size=9, path_effects=halo, zorder=5)


def _draw_forest(axes: Axes, layout: Map, colour: Array, colours: Array) -> None:
    """A branch is as thick as the share of the vertices that are reached through it."""
    thin = _thin(layout)
    if not len(layout.head):
        _draw_dots(axes, layout.points, colour, colours, _dot(layout))
        return
    load = np.log(_subtree_sizes(layout)[layout.head])
    step = np.round((_WIDTHS - 1) * (load / (load.max() or 1)) ** 2).astype(np.int64)
    widths = np.geomspace(thin, max(2.4, 2 * thin), _WIDTHS)
    for style, lines in _groups(step * len(colours) + colour[layout.head]):
        _draw_lines(axes, layout, lines, colours[style % len(colours)], widths[style // len(colours)])


def _draw_arcs(axes: Axes, layout: Map, colour: Array) -> None:
    """Each arc in its shard's colour, once for both ways, and cut arcs in white."""
    thin, size = 1.4 * _thin(layout), len(layout.points)
    low, high = np.minimum(layout.tail, layout.head), np.maximum(layout.tail, layout.head)
    once = np.unique(low * size + high, return_index=True)[1]
    is_cut = layout.value[low[once]] != layout.value[high[once]]
    inner = once[~is_cut]
    for number, lines in _groups(colour[low[inner]]):
        _draw_lines(axes, layout, inner[lines], _REGION_COLOURS[number], thin)
    _draw_lines(axes, layout, once[is_cut], "white", max(1.6, thin) if is_cut.mean() < 0.02 else thin / 2)
    alone = np.bincount(np.append(low[inner], high[inner]), minlength=size) == 0
    _draw_dots(axes, layout.points[alone], colour[alone], _REGION_COLOURS, 3 * thin)


def _draw_lines(axes: Axes, layout: Map, lines: Array, colour: Array | str, width: float) -> None:
    for start in range(0, len(lines), _SEGMENTS_A_LINE):
        some = lines[start : start + _SEGMENTS_A_LINE]
        path = np.full((len(some), 3, 2), np.nan)
        path[:, 0], path[:, 1] = layout.points[layout.tail[some]], layout.points[layout.head[some]]
        cap = "round" if width > 0.6 else "butt"
        axes.plot(*path.reshape(-1, 2).T, color=colour, linewidth=width, solid_capstyle=cap, snap=False)


def _draw_dots(axes: Axes, points: Array, colour: Array, colours: Array, size: float) -> None:
    for number, rows in _groups(colour):
        axes.plot(*points[rows].T, "o", color=colours[number], ms=size, mew=0)


def _thin(layout: Map) -> float:
    """The width, in points, at which so many lines neither vanish nor run together."""
    return float(np.clip(110 / np.sqrt(len(layout.points)), 0.2, 1.6))


def _dot(layout: Map) -> float:
    """The same for dots, across."""
    return float(np.clip(330 / np.sqrt(len(layout.points)), 0.8, 9))


def _groups(keys: Array) -> Iterator[tuple[int, Array]]:
    order = np.argsort(keys.astype(np.int16), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
        yield int(keys[rows[0]]), rows


def _subtree_sizes(layout: Map) -> Array:
    """With each turn, a vertex counts its descendants twice as far down."""
    beyond = len(layout.points)
    above, sizes = np.full(beyond + 1, beyond), np.ones(beyond + 1)
    above[layout.head] = layout.tail
    for _ in range(beyond.bit_length()):
        if (above == beyond).all():
            break
        sizes, above = sizes + np.bincount(above, sizes, beyond + 1), above[above]
    return sizes[:beyond]


def _colours_apart(points: Array, region: Array, count: int) -> Array:
    """A colour for each region: where it can be, one that no region beside it on the map has."""
    colour = np.arange(count) % len(_REGION_COLOURS)
    if not len(_REGION_COLOURS) < count <= _MOST_COLOURED_APART:
        return colour
    side = int(6 * np.sqrt(count))
    cell = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * side).astype(np.int64)
    raster, touches = np.full((side + 1, side + 1), count), np.zeros((count + 1, count + 1), np.bool_)
    raster[cell[:, 0], cell[:, 1]] = region
    for shift in ((0, 0), (0, 1), (1, 0), (1, 1), (1, -1)):
        beside = raster[tuple((cell + shift).clip(0, side).T)]
        touches[region, beside] = touches[beside, region] = True
    for number in range(count):
        taken = np.bincount(colour[:number][touches[number, :number]], minlength=len(_REGION_COLOURS))
        colour[number] = (number + np.roll(taken, -number).argmin()) % len(_REGION_COLOURS)
    return colour
