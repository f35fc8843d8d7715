"""`fishguide detect`"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from fishguide.base.errors import InputError
from fishguide.base.tables import table_writer
from fishguide.sources.opening import open_source
from fishguide.vision.detectors import make_detector
from fishguide.vision.overlay import overlay_video
from fishguide.vision.watching import warn, watch

COLUMNS = ("frame", "time_s", "id", "x_px", "y_px", "width_px", "height_px", "confidence")
_FEW_FOUND = 0.8


def command(
    source: Annotated[str, typer.Argument(help="A video, a folder of frames, or a camera: 0.")],
    fish: Annotated[int, typer.Option(help="How many fish there are.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write: a row for each fish found.")],
    detector: Annotated[
        str, typer.Option(help="background, yolo, or an .onnx or .pt file.")
    ] = "background",
    fps: Annotated[
        float | None,
        typer.Option(help="For a folder, a camera or a video with no stamps.", show_default="30"),
    ] = None,
    overlay: Annotated[
        Path | None, typer.Option(help="Also write a video with the fish marked: .mp4.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="Stop after this much of the source. Ctrl-C stops too.")
    ] = None,
) -> None:
    """Find the fish in a video, a folder of frames or a camera."""
    paths = [
        path.expanduser().resolve() for path in (Path(source), Path(detector), out, overlay) if path
    ]
    for path in paths[2:]:
        if paths.count(path) > 1:
            raise InputError(
                f"{path}: is named twice, and would be overwritten. Name another file."
            )
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds is {seconds:g}, but must be above 0.")
    finder = make_detector(detector, fish)
    frames = rows = 0
    interrupted = False
    with ExitStack() as stack:
        opened = stack.enter_context(open_source(source, fps))
        write_row = stack.enter_context(table_writer(out, COLUMNS))
        film = overlay and stack.enter_context(overlay_video(overlay, opened.fps))
        try:
            for frame, found in stack.enter_context(closing(watch(opened, finder))):
                if seconds is not None and frame.time_s >= seconds:
                    break
                for i in range(len(found)):
                    box = (round(float(value), 2) for value in (*found.xy[i], *found.size[i]))
                    confidence = round(float(found.confidence[i]), 3)
                    write_row([frame.index, round(frame.time_s, 6), found.ids[i], *box, confidence])
                if film:
                    film(frame, found)
                frames, rows = frames + 1, rows + len(found)
        except KeyboardInterrupt:
            if not rows:
                raise
            interrupted = True  # What has been found is kept.
        if not rows:
            raise InputError(
                f"{source}: no moving fish can be seen in its {frames} frames with the detector "
                f"{finder.name}. Check the picture, or try another --detector."
            )
    share = rows / (frames * fish)
    print(f"{out}: {rows} detections in {frames} frames, {share:.1%} of {fish} fish a frame.")
    if share < _FEW_FOUND:
        warn([f"{source}: many fish were not found. Check --fish, and look at an --overlay."])
    if interrupted:
        raise typer.Exit(130)
