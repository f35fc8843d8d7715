"""The parameters of the individual school model."""

from dataclasses import dataclass

from fishguide.arena.tank import FISH_LENGTH_MM
from fishguide.stimulus.look import SIZE_SCALE, Look


@dataclass(frozen=True)
class Traits:
    """How a kind of fish behaves. Nothing here depends on the number of fish or of agents."""

    # Fitted to the paper's Experiment A alone, by `python -m fishguide.sim.fit_traits`.
    wall_rad: float = 1.33
    white_gain: float = 0.52
    gray_gain: float = 0.42
    black_gain: float = 0.10
    size_exponent: float = 1.48

    # Experiment A allows 6.8 to 12.9. This value was chosen with Experiment B in view.
    speed_cm_s: float = 7.5

    # Assumed to equal the published range at which fish heed each other.
    wall_range_cm: float = 20.0
    image_range_cm: float = 20.0

    # Published for rummy-nose tetras.
    noise_rad: float = 0.3
    attraction_rad: float = 0.37
    alignment_rad: float = 0.3

    def pull(self, look: Look) -> float:
        """The weight of one image, where a live neighbour has 1."""
        gain = {"white": self.white_gain, "gray": self.gray_gain, "black": self.black_gain}
        size = look.image_length_mm / (SIZE_SCALE["large"] * FISH_LENGTH_MM)
        return gain[look.background] * size**self.size_exponent
