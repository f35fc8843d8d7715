from pathlib import Path

import pytest

from fishguide.base.errors import InputError
from fishguide.recording.yoked import read_yoked

EXAMPLE = Path(__file__).parents[2] / "bags" / "example"


@pytest.mark.parametrize(
    "change", [{"step_s": 0.7}, {"lag_rate_per_s": 9.0}, {"agents": 7}, {"steps": 99_999}]
)
def test_settings_that_would_change_the_motion_are_refused(change):
    yoked = read_yoked(f"yoked:{EXAMPLE}")
    yoked.check(yoked.inherited())
    with pytest.raises(InputError, match=f"{next(iter(change))} is "):
        yoked.check(yoked.inherited() | change)
