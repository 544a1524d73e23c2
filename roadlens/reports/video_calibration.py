"""How well a camera is tied to the road: control points on a frame and on the view from above."""

import io

import cv2
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.offsetbox import AnchoredText
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from roadlens.reports import charts
from roadlens.reports.page import Image, Paragraph, Section, Table, format_value
from roadlens.reports.video_canvas import CYAN, MAGENTA, Canvas
from roadlens.vision.calibration import Calibration
from roadlens.vision.rectification import RectifiedView

_LABELLED = 24  # more labels than this would hide the road


def rectified_png(view: RectifiedView, calibration: Calibration) -> bytes:
    """The view from above with axes, a scale bar, north, and each control point's residual."""
    left, right, bottom, top = view.extent_m
    aspect = (top - bottom) / (right - left)
    height_in = float(np.clip(9 * aspect + 0.7, 3, 9))
    with charts.chart(height_in, float(np.clip(height_in / aspect + 1, 5, 10))) as figure:
        axes = figure.subplots()
        axes.imshow(view.image[..., [2, 1, 0, 3]], extent=view.extent_m, zorder=1)
        _draw_points(axes, calibration)
        crs = calibration.points.crs
        axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)")
        if calibration.points.along_road:
            axes.set(xlabel="along the road (m)", ylabel="across the road (m)")
        elif crs:
            axes.set(xlabel=f"easting (m, {crs})", ylabel="northing (m)")
            axes.add_artist(AnchoredText("▲\nN", "upper right", prop={"ha": "center", "size": 12}))
        axes.locator_params(nbins=6)
        quarter_m = (right - left) / 4
        lengths_m = 10 ** np.floor(np.log10(quarter_m)) * np.array([1, 2, 5])
        bar_m = lengths_m[lengths_m <= quarter_m].max()
        thickness_m = max(top - bottom, right - left) / 200
        bar = AnchoredSizeBar(
            axes.transData, bar_m, f"{bar_m:g} m", "lower right", 0.4, 0.5, 3, True, thickness_m
        )
        axes.add_artist(bar)
        figure.legend(loc="outside upper left", ncols=2)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=charts.RASTER_DPI, metadata={"Software": None})
    return png.getvalue()


def _draw_points(axes: Axes, calibration: Calibration) -> None:
    given, seen = calibration.points.ground_m, calibration.to_ground(calibration.points.pixels)
    axes.plot(*given.T, "o", mfc="none", mec=charts.ORANGE, ms=9, mew=1.8, label="given place")
    axes.plot(*seen.T, "+", color="red", ms=7, label="where its pixel falls, with the residual")
    residuals_m = calibration.residuals_m
    for index in np.argsort(-residuals_m)[:_LABELLED]:
        axes.plot(*np.transpose([given[index], seen[index]]), color="red", lw=1)
        axes.annotate(
            f"{_name(calibration, index)}: {format_value(residuals_m[index], ',.2f')} m",
            seen[index],
            (8, 5),
            textcoords="offset points",
            fontsize=8,
            bbox={"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1},
        )


def _name(calibration: Calibration, index: int) -> str:
    """Without the place in the file, which messages need and pictures have no room for."""
    name = charts.short_label(calibration.points.name(index).rsplit(" (", 1)[0], 24)
    return name + " (left out)" * bool(index == calibration.suspect)


def calibration_section(calibration: Calibration, first: np.ndarray, rectified: bytes) -> Section:
    """`first` is the first frame at full size, and `rectified` the PNG made from it."""
    points, canvas = calibration.points, Canvas(first, (first.shape[1], first.shape[0]))
    fitted = calibration.to_pixels(points.ground_m)
    names = [_name(calibration, index) for index in range(len(fitted))]
    for name, given, fit in zip(names, points.pixels, fitted, strict=True):
        canvas.mark(given, CYAN, cv2.MARKER_CROSS)
        if np.isfinite(fit).all():
            canvas.mark(fit, MAGENTA, cv2.MARKER_SQUARE)
        canvas.label(name, given + np.array([6, -6]), CYAN)
    table = pd.DataFrame(
        {
            "Point": names,
            "Pixel x": points.pixels[:, 0],
            "Pixel y": points.pixels[:, 1],
            "Residual (m)": calibration.residuals_m,
            "Missed when left out (m)": calibration.leave_one_out_m,
        }
    )
    text = f"The mapping from picture to road misses its points by {calibration.rms_m:.2f} m (RMS)."
    if calibration.leave_one_out_rms_m is not None:
        text += (
            f" Leaving each point out in turn gives {calibration.leave_one_out_rms_m:.2f} m, "
            "the better guide to the error elsewhere on the road."
        )
    if calibration.lens:
        text += " The lens's distortion is corrected."
    formats = dict(zip(table.columns[1:], [".0f", ".0f", ".2f", ".2f"], strict=True))
    above = (
        "The first frame from above (rectified.png), as far as it can be measured. Lanes should be "
        "parallel and of their true width. Whatever stands above the road leans away from the "
        "camera."
    )
    blocks = [
        canvas.block("Crosses: pixels as given. Squares: where the mapping puts them."),
        Image(rectified, above),
    ]
    return Section("Calibration", [Paragraph(text), *blocks, Table(table, formats=formats)])
