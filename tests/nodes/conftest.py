import pytest

pytest.importorskip("rclpy")

FILMED = ("sim", "pace:=fast", "steps:=8", "switch_every:=4", "seed:=7", "record_frames:=true")


@pytest.fixture(scope="session")
def filmed_arguments():
    return FILMED


@pytest.fixture(scope="session")
def bag(cli, tmp_path_factory):
    """A short trial through pixels, with its frames, under an awkward name."""
    out = tmp_path_factory.mktemp("bags") / "fish run" / "魚 ü #1: a"
    done = cli("run", *FILMED, f"out:={out}", "series:=007", "notes:=on", "fish_ids:=2026-12-21")
    assert "SIMULATED" in done.stdout
    return out
