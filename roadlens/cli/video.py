"""`roadlens video`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads
from roadlens.core.errors import InputError


def _option(metavar: str, text: str, default: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default or False)


@with_threads
def video(
    clips: Annotated[
        list[Path],
        typer.Argument(
            metavar="CLIP_OR_FOLDER...",
            help="A video, the consecutive clips of one recording, or a folder of clips or frames.",
        ),
    ],
    site: Annotated[
        Path | None, _option("YAML", "The camera's site: points, lines, loops, areas to ignore.")
    ] = None,
    points: Annotated[
        Path | None, _option("FILE", "Control points, for positions and speeds on the road.")
    ] = None,
    line: Annotated[
        list[str] | None, _option("x1,y1,x2,y2", "A count line in pixels. May be repeated.")
    ] = None,
    loop: Annotated[
        list[str] | None,
        _option("x1,y1,x2,y2,...", "A virtual loop's corners in pixels. May be repeated."),
    ] = None,
    interval_s: Annotated[
        float | None, _option("S", "Length of a counting interval.", "900")
    ] = None,
    fps: Annotated[
        float | None, _option("N", "Frame rate, where timestamps are missing or wrong.")
    ] = None,
    method: Annotated[
        str | None, _option("NAME", "combined, background, blocks or features.", "combined")
    ] = None,
    detector: Annotated[
        Path | None, _option("MODEL.onnx", "Your own detector, in YOLOX or YOLOv8 layout.")
    ] = None,
    detections: Annotated[
        Path | None, _option("FILE", "Detections to track, in MOTChallenge form.")
    ] = None,
    confidence: Annotated[
        float | None, _option("P", "Least score for --detector and --detections.", "0.3")
    ] = None,
    stabilise: Annotated[
        bool | None, typer.Option(help="Steady a shaking camera.", show_default="on")
    ] = None,
    corrections: Annotated[
        Path | None, _option("FILE", "Corrections to tracks, and verdicts on conflicts.")
    ] = None,
    annotate: Annotated[
        bool | None, typer.Option(help="Write the video with its tracks.", show_default="off")
    ] = None,
    conflict_clips: Annotated[
        bool | None,
        typer.Option(help="Write a clip of each serious conflict.", show_default="on"),
    ] = None,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Track, count and measure road users in a fixed camera's video.

    An interrupted run resumes when the command is repeated.
    """
    lines = [_line_ends(text) for text in line or []]
    loops = [_loop_corners(text) for text in loop or []]

    from roadlens.workflows.video import run_video

    summary = run_video(
        clips,
        out=out,
        exports=export,
        site=site,
        points=points,
        lines=lines,
        loops=loops,
        interval_s=interval_s,
        fps=fps,
        method=method,
        detector=detector,
        detections=detections,
        confidence=confidence,
        stabilise=stabilise,
        corrections=corrections,
        annotate=annotate,
        conflict_clips=conflict_clips,
    )
    show_outcome(_outcome(summary), out, summary["warnings"])


def _outcome(summary: dict[str, Any]) -> str:
    said = []
    if summary["reused_frames"] >= summary["frames"]:
        said.append("Reused the tracks of an earlier run.")
    elif summary["reused_frames"]:
        said.append(f"Resumed an interrupted run after frame {summary['reused_frames']:,}.")
    if corrections := summary["corrections"]:
        said.append(f"Corrections applied: {corrections['applied']:,} of {corrections['given']:,}.")
    totals = f"Tracks: {summary['tracks']:,}. Measured on the road: {summary['measured_tracks']:,}."
    if summary["settings"]["lines"]:
        totals += f" Crossings: {summary['crossings']:,}."
    if summary["conflicts"] is not None:
        totals += f" Conflicts: {summary['conflicts']:,}."
    return "\n".join([*said, totals])


def _line_ends(text: str) -> list[float]:
    if len(ends := _numbers(text)) != 4:
        raise InputError(
            f"--line {text} is not four numbers",
            remedy="give the line's ends in pixels, as in --line 0,190,320,190",
        )
    return ends


def _loop_corners(text: str) -> list[float]:
    if len(corners := _numbers(text)) < 4 or len(corners) % 2:
        raise InputError(
            f"--loop {text} is not two or more pairs of numbers",
            remedy="give x,y of each corner in pixels, as in --loop 90,150,150,150,140,190,70,190",
        )
    return corners


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        return []
