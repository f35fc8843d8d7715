"""The parameters of the individual school model."""

from dataclasses import dataclass

from fishguide.arena.tank import FISH_LENGTH_MM
from fishguide.stimulus.look import SIZE_SCALE, Look


@dataclass(frozen=True)
class Traits:
    """How a kind of fish behaves. Nothing here depends on the number of fish or of agents."""

    # Provisional, until the fit to the paper's Experiment A.
    wall_rad: float = 0.8
    wall_range_cm: float = 10.0
    white_gain: float = 1.0
    gray_gain: float = 0.8
    black_gain: float = 0.3
    size_exponent: float = 1.0

    # Assumed.
    image_range_cm: float = 20.0
    speed_cm_s: float = 10.0

    # Published for rummy-nose tetras.
    noise_rad: float = 0.3
    attraction_rad: float = 0.37
    alignment_rad: float = 0.3

    def pull(self, look: Look) -> float:
        """The weight of one image, where a live neighbour has 1."""
        gain = {"white": self.white_gain, "gray": self.gray_gain, "black": self.black_gain}
        size = look.image_length_mm / (SIZE_SCALE["large"] * FISH_LENGTH_MM)
        return gain[look.background] * size**self.size_exponent
