"""The report's plots, as inline SVG whose text is text: never markup, never mathematics."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.constraints import Constraint
from simselect_core.grids.axes import Axis
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.text.figures import rounded_up
from simselect_training.report import regions
from simselect_training.report.decision_map import Plane

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "simselect",  # the same element ids in every run
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
}
_LABEL_BOX = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
_INK = "#1c2430"  # the page's text colour
_BLUE = "#0072b2"
_LIGHT_BLUE = "#9fcbe8"
_ORANGE = "#d55e00"
_PALE_ORANGE = "#fbe3d0"
_GREY = "#999999"

# The layout is a matter of taste: nothing below is derived. A strip is the map of a single covariate.
_FIGURE_INCHES_WIDE = 8
_MAP_INCHES_HIGH = 5.4
_STRIP_INCHES_HIGH = 1.9
_HISTOGRAM_INCHES_HIGH = 3
_SMALL_MAP_INCHES_HIGH = 2.2
_SMALL_MAPS_ACROSS = 3
_TICKS_IN_A_KEY = 5
_PALE = 0.3  # the opacity of a small map where the answer is "not feasible"
_MAP_PIXELS_WIDE = 480
_MAP_PIXELS_HIGH = 300
_STRIP_PIXELS_HIGH = 60
_MOST_DOTS = 400  # design points are thinned to this many, so that they do not hide the map
_CROWD_OF_DOTS = 100  # from this many on, dots are small
_LARGE_DOT_AREA = 12
_SMALL_DOT_AREA = 4
_STRIP_DOT_LEVEL = 0.12  # as a share of the strip's height: below the labels
_LONGEST_NAME = 12  # characters of a decision's label on the map
_LONGEST_AXIS_TITLE = 60
_LONGEST_TICK_LABEL = 20
_MOST_UPRIGHT_TICK_LABELS = 5  # along the bottom; more are slanted, to keep them apart
_HISTOGRAM_BINS = 40
_HISTOGRAM_HEADROOM = 1.05  # keeps the last line off the plot's edge
_MARGINS_SHOWN = 2  # on each side of a limit, at the least


def short_names(labels: list[str]) -> list[str]:
    """The labels if they all fit on a map, and otherwise numbers."""
    if all(0 < len(label) <= _LONGEST_NAME and label.isprintable() for label in labels):
        return labels
    return [f"#{j + 1}" for j in range(len(labels))]


def decision_map(model: Model, plane: Plane, names: list[str]) -> str:
    """The plane's regions, labelled from `names`, with the design points as dots."""
    is_strip = len(plane.axes) == 1
    with _drawing(_STRIP_INCHES_HIGH if is_strip else _MAP_INCHES_HIGH) as (axes, svg):
        if is_strip:
            _draw_regions(axes, names, plane, (0.0, 1.0), _STRIP_PIXELS_HIGH)
            axes.set_yticks([])
        else:
            _draw_regions(axes, names, plane, plane.axes[1].ends, _MAP_PIXELS_HIGH)
        _draw_design_points(axes, model, plane)
        _name_axes(axes, model, plane)
    return svg.getvalue()


def parameter_maps(model: Model, plane: Plane) -> str:
    """For each parameter of a large grid that can vary, its chosen value over the plane, in shades."""
    assert model.axes is not None
    by_axis = zip(model.axes, np.moveaxis(model.axes.levels(plane.chosen), -1, 0))
    varying = [(axis, levels) for axis, levels in by_axis if len(axis.values) > 1]
    n_rows = math.ceil(len(varying) / _SMALL_MAPS_ACROSS)
    with _figure(n_rows * _SMALL_MAP_INCHES_HIGH) as (figure, svg):
        for number, (axis, levels) in enumerate(varying, 1):
            axes = figure.add_subplot(n_rows, min(len(varying), _SMALL_MAPS_ACROSS), number)
            _draw_shades(axes, axis, levels, plane)
            _name_axes(axes, model, plane)
    return svg.getvalue()


def gap_evidence(gaps: Floats, bound: float | None, bound_name: str, delta: float) -> str:
    """A histogram of the gaps, with lines at delta and at the bound if there is one."""
    top = _HISTOGRAM_HEADROOM * max(gaps.max(), bound or 0, delta)
    width = top / _HISTOGRAM_BINS
    # One bar ends just past the bound, so that no gap within it is drawn beyond it.
    edges = (np.nextafter(bound, np.inf) if bound else 0) + width * np.arange(-_HISTOGRAM_BINS, _HISTOGRAM_BINS + 1)
    edges = edges[(edges > -2 * width) & (edges < top + width)]
    with _drawing(_HISTOGRAM_INCHES_HIGH) as (axes, svg):
        axes.hist(gaps, edges.tolist(), color=_LIGHT_BLUE, edgecolor=_BLUE, linewidth=0.5)
        if bound is not None:
            axes.axvline(bound, color=_INK, linewidth=2, label=f"{bound_name} {rounded_up(bound)}")
        axes.axvline(delta, color=_ORANGE, linewidth=2, linestyle="--", label=f"delta {delta:g}")
        axes.set(xlabel="gap, in output units", ylabel="covariate values", xlim=(0, top))
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    return svg.getvalue()


def against_limit(estimates: Floats, feasible: Flags, constraint: Constraint) -> str:
    """A histogram of one output's estimates, feasible or not, with its limit and the margin inside that."""
    limit = constraint.limit
    safe = limit - constraint.direction * constraint.margin
    low = min(estimates.min(), limit - _MARGINS_SHOWN * constraint.margin)
    high = max(estimates.max(), limit + _MARGINS_SHOWN * constraint.margin)
    edges = np.linspace(low, high, _HISTOGRAM_BINS + 1).tolist()
    groups = [estimates[feasible], estimates[~feasible]]
    with _drawing(_HISTOGRAM_INCHES_HIGH) as (axes, svg):
        axes.axvspan(safe, limit, color=_PALE_ORANGE, label=f"margin {constraint.margin:g}")
        axes.hist(groups, edges, stacked=True, color=[_BLUE, _GREY], label=["feasible", "not feasible"])
        axes.axvline(limit, color=_ORANGE, linewidth=2, label=f"{constraint.sense} {limit:,.10g}")
        title = _shortened(f"estimated mean of {constraint.output}", _LONGEST_AXIS_TITLE)
        axes.set(xlabel=title, ylabel="covariate values")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    return svg.getvalue()


def _draw_regions(
    axes: Axes, names: list[str], plane: Plane, vertical_ends: tuple[float, float], pixels_high: int
) -> None:
    """Fill the axes with the decisions' regions, and label those."""
    left, right = plane.axes[0].ends
    bottom, top = vertical_ends
    cells_high, cells_wide = plane.chosen.shape
    cell_rows = np.arange(pixels_high) * cells_high // pixels_high
    cell_columns = np.arange(_MAP_PIXELS_WIDE) * cells_wide // _MAP_PIXELS_WIDE
    cells = np.ix_(cell_rows, cell_columns)
    blank = plane.chosen[cells] == NONE_ALLOWED
    chosen = np.where(blank, len(names), plane.chosen[cells])  # drawn as one more decision
    picture = regions.picture(chosen, blank, striped=plane.infeasible[cells])
    extent = (left, right, bottom, top)
    axes.imshow(picture, origin="lower", extent=extent, aspect="auto", interpolation="none")
    axes.set(xlim=(left, right), ylim=(bottom, top))

    xs = np.linspace(left, right, _MAP_PIXELS_WIDE)
    ys = np.linspace(bottom, top, pixels_high)
    for decision, row, column in regions.label_places(chosen, max(map(len, names))):
        if blank[row, column]:  # the caption explains it
            continue
        axes.text(
            xs[column], ys[row], names[decision], ha="center", va="center", fontsize=9, bbox=_LABEL_BOX, in_layout=False
        )


def _draw_shades(axes: Axes, axis: Axis, levels: Indices, plane: Plane) -> None:
    """Shade the plane by one parameter's `levels`, with a key to those from the least that is chosen to the most."""
    shown = np.ma.masked_array(levels, plane.chosen == NONE_ALLOWED)
    low, high = (int(shown.min()), int(shown.max())) if shown.count() else (0, 0)
    shades = matplotlib.colormaps["viridis"].resampled(high - low + 1)
    left, right = plane.axes[0].ends
    bottom, top = plane.axes[1].ends if len(plane.axes) == 2 else (0, 1)
    extent = (left, right, bottom, top)
    alpha = np.where(plane.infeasible, _PALE, 1.0)
    image = axes.imshow(
        shown, shades, alpha=alpha, origin="lower", extent=extent, aspect="auto", interpolation="nearest"
    )
    image.set_clim(low - 0.5, high + 0.5)
    axes.set_title(_shortened(axis.name, _LONGEST_TICK_LABEL))
    if len(plane.axes) == 1:
        axes.set_yticks([])
    n_ticks = _TICKS_IN_A_KEY if axis.is_numeric else high - low + 1
    ticks = np.unique(np.linspace(low, high, n_ticks).round()).astype(int).tolist()
    texts = axis.texts
    axes.figure.colorbar(image).set_ticks(ticks, labels=[_shortened(texts[tick], _LONGEST_NAME) for tick in ticks])


def _draw_design_points(axes: Axes, model: Model, plane: Plane) -> None:
    if not len(model.evidence.design):
        return
    stride = 1 + len(model.evidence.design) // _MOST_DOTS
    design = model.evidence.design[::stride]
    xs = plane.axes[0].positions(design[:, plane.covariates[0]])
    if len(plane.axes) == 1:
        ys = np.full(len(design), _STRIP_DOT_LEVEL)
    else:
        ys = plane.axes[1].positions(design[:, plane.covariates[1]])
    area = _LARGE_DOT_AREA if len(design) < _CROWD_OF_DOTS else _SMALL_DOT_AREA
    axes.scatter(xs, ys, area, _INK, alpha=0.7, linewidths=0)


def _name_axes(axes: Axes, model: Model, plane: Plane) -> None:
    """Title each axis with its covariate, and put a tick at each of its levels."""
    for side, j, axis in zip((axes.xaxis, axes.yaxis), plane.covariates, plane.axes):
        side.set_label_text(_shortened(model.schema.names[j], _LONGEST_AXIS_TITLE))
        if axis.levels is None:
            continue
        labels = [_shortened(level, _LONGEST_TICK_LABEL) for level in axis.levels]
        if side is axes.xaxis and len(labels) > _MOST_UPRIGHT_TICK_LABELS:
            side.set_ticks(range(len(labels)), labels, rotation=45, ha="right")
        else:
            side.set_ticks(range(len(labels)), labels)


@contextmanager
def _drawing(height: float) -> Iterator[tuple[Axes, io.StringIO]]:
    """As `_figure`, with one pair of axes to draw on."""
    with _figure(height) as (figure, svg):
        yield figure.subplots(), svg


@contextmanager
def _figure(height: float) -> Iterator[tuple[Figure, io.StringIO]]:
    """A figure to draw on, and the buffer that holds the SVG element once the block ends."""
    svg = io.StringIO()
    document = io.StringIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser has the fonts
        figure = Figure((_FIGURE_INCHES_WIDE, height), layout="constrained")
        yield figure, svg
        figure.savefig(document, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = document.getvalue()
    svg.write(text[text.index("<svg") :])  # without the XML prologue


def _shortened(text: str, most: int) -> str:
    """The text on one line, in at most this many characters."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else text[: most - 1] + "…"
