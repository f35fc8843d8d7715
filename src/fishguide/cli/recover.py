"""`fishguide recover`."""

from pathlib import Path
from typing import Annotated

import typer

from fishguide.base.errors import FishguideError
from fishguide.recording.recover import recover


def command(
    bag: Annotated[Path, typer.Argument(help="A cut or damaged bag: its folder, or its file.")],
    out: Annotated[
        Path | None, typer.Option(help="The new bag's folder. Default: BAG-recovered, beside it.")
    ] = None,
) -> None:
    """Make a whole, indexed bag from a cut one. The original stays as it is."""
    recovery = recover(bag, out)
    if recovery.folder is None:
        print(f"{bag} is whole, with {recovery.messages:,} messages. Nothing was written.")
        return
    print(*recovery.faults, sep="\n")
    print(f"Recovered {recovery.messages:,} messages into {recovery.folder}")
    if recovery.left_out:
        raise FishguideError(
            f"These topics were left out, since the bag does not define their types: "
            f"{', '.join(recovery.left_out)}. Try `ros2 bag reindex` on a copy of the original."
        )
