"""Fits the map from camera to display to the spots, or says why it cannot be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from fishguide.arena.camera_map import distort, undistort
from fishguide.arena.rig import Lens
from fishguide.base.arrays import Floats, Points
from fishguide.base.errors import InputError
from fishguide.calibration.spots import Spots

MIN_SPOTS = 6
_MIN_SPOTS_FOR_A_LENS = 20
_MIN_BREADTH = 0.1
_STRAY_SHARE = 0.1
_PLAIN_PX = 0.3
"""A residual so small that no lens needs fitting."""


@dataclass(frozen=True)
class Fit:
    """`misses_px` has a row for each spot, in display pixels. Strays took no part in the fit."""

    spots: Spots
    affine: Floats
    lens: Lens | None
    misses_px: Points
    used: np.ndarray

    @property
    def residual_px(self) -> float:
        """Root mean square."""
        return float(np.sqrt((self.misses_px[self.used] ** 2).sum(axis=1).mean()))

    @property
    def worst_px(self) -> float:
        return float(np.linalg.norm(self.misses_px[self.used], axis=1).max())

    def to_display(self, camera_px: Points) -> Points:
        return _homogeneous(undistort(camera_px, self.lens)) @ self.affine.T


def affine_map(camera_px: Points, display_px: Points) -> Floats:
    """The paper's A = S F' (F F')^-1, solved by least squares without forming the inverse."""
    return np.linalg.lstsq(_homogeneous(camera_px), display_px, rcond=None)[0].T.astype(float)


def fit_map(spots: Spots, lens: Lens | None, frame_px: tuple[int, int] | None = None) -> Fit:
    """With `frame_px`, a lens is fitted too, and kept if it halves the residual."""
    used = np.ones(len(spots.camera_px), dtype=bool)
    _check_spread(spots, used)
    while True:
        fit = _with_lens(spots, used, lens)
        if frame_px and fit.residual_px > _PLAIN_PX and used.sum() >= _MIN_SPOTS_FOR_A_LENS:
            bent = _with_lens(spots, used, _radial_lens(fit, frame_px))
            fit = bent if _usual_px(bent) < _usual_px(fit) / 2 else fit
        # A bubble, a fish or the partition's edge may shift a few spots.
        distance = np.linalg.norm(fit.misses_px, axis=1) * used
        if distance.max() < max(1.0, 4 * _usual_px(fit)) or (~used).sum() + 1 > _STRAY_SHARE * len(
            used
        ):
            _check_spread(spots, used)
            return fit
        used = used & (distance < distance.max())


def check_residual(fit: Fit, limit_px: float) -> None:
    if fit.residual_px > limit_px:
        raise InputError(
            f"The spots miss the fitted map by {fit.residual_px:.1f} display pixels (RMS), more "
            f"than max_residual_px ({limit_px:g}). Aim the camera square at the tank, check the "
            "lens file or give lens:=fit, and keep everything still."
        )


def _usual_px(fit: Fit) -> float:
    return float(np.median(np.linalg.norm(fit.misses_px[fit.used], axis=1)))


def _homogeneous(pixels: Points) -> Floats:
    return np.column_stack([pixels, np.ones(len(pixels))])


def _with_lens(spots: Spots, used: np.ndarray, lens: Lens | None) -> Fit:
    straight_px = undistort(spots.camera_px, lens)
    affine = affine_map(straight_px[used], spots.display_px[used])
    return Fit(spots, affine, lens, _homogeneous(straight_px) @ affine.T - spots.display_px, used)


def _radial_lens(start: Fit, frame_px: tuple[int, int]) -> Lens:
    """Two radial terms and their centre. A flat target cannot tell the focal length: any serves."""
    focal, middle = float(max(frame_px)), (np.array(frame_px) - 1) / 2
    camera_px, display_px = start.spots.camera_px[start.used], start.spots.display_px[start.used]

    def lens_of(values: Floats) -> Lens:
        x, y = middle + focal * values[:2]
        matrix = ((focal, 0, x), (0, focal, y), (0, 0, 1))
        return Lens(matrix=matrix, distortion=(values[2], values[3], 0, 0, 0))

    def misses(values: Floats) -> Floats:
        straight_px = _homogeneous(display_px) @ values[4:].reshape(2, 3).T
        missed = (distort(straight_px, lens_of(values)) - camera_px).ravel()
        # A slight pull to the middle settles the centre where there is little distortion.
        return np.concatenate([missed, 3 * values[:2]])

    guess = np.concatenate([np.zeros(4), affine_map(display_px, camera_px).ravel()])
    return lens_of(least_squares(misses, guess, x_scale="jac", max_nfev=60).x)


def _check_spread(spots: Spots, used: np.ndarray) -> None:
    if used.sum() < MIN_SPOTS:
        raise InputError(
            f"Too few spots: the camera found {used.sum()} of {spots.shown}, and at least "
            f"{MIN_SPOTS} are needed. Aim and focus it on the whole tank, and turn the polariser "
            "until the screen is bright."
        )
    for pixels in (spots.display_px[used], spots.camera_px[used]):
        length, breadth = np.linalg.svd(pixels - pixels.mean(axis=0), compute_uv=False)
        if breadth <= _MIN_BREADTH * length:
            raise InputError(
                f"The {used.sum()} spots that the camera found lie on one line, which cannot fix "
                "a map. Aim it at the whole tank, and take away what hides the screen."
            )
