"""A microphone's overload as Python sees it: a figure to report, and a row of a profile."""

import math

import numpy as np

from rtaec_kernels.microphone.droop import HIGHEST_CORNER_HZ
from rtaec_kernels.microphone.overload import Overload
from rtaec_kernels.microphone.overload_epfes import SOFTNESS_RANGE
from rtaec_kernels.pipeline.channel import Channel
from rtaec_kernels.pipeline.echo_state import CONVERGING, LOST

COMPRESSION = 10 ** (1 / 20)  # overload begins where a peak loses 1 dB, as an amplifier's is rated
SMALLEST_KNEE = 1e-9  # of full scale: far under any converter's last bit


def overload_db(channel: Channel) -> float | None:
    """By how much the loudest recent sound has passed the onset of overload, if it has."""
    if not (channel.overload.engaged and CONVERGING <= channel.state.now <= LOST):
        return None
    p = channel.overload.curve.sharpness
    excess = channel.restoration.loudest / (COMPRESSION**p - 1) ** (1 / p)
    return 20 * math.log10(excess) if excess > 1 else None


def read_overload(overload: Overload, samplerate: int, offered: bool) -> np.ndarray:
    """As a profile has it: the one that is `offered`, or else the one in use."""
    curve = overload.profiled if offered else overload.curve
    corner = overload.profiled_corner if offered else overload.droop.corner
    hertz = corner * samplerate / (2 * math.pi)
    row = np.r_[curve.knees, curve.reach, curve.sharpness, curve.roughness, hertz]
    return row * (curve.knees.any() if offered else overload.engaged)


def offer_overload(overload: Overload, samplerate: int, row: np.ndarray) -> None:
    """The reverse. Raises ValueError for a curve that cannot have been learned."""
    if not row.any():
        return
    curve, (sharpness, roughness, hertz) = overload.profiled, row[4:]
    sharp = 0.5 / SOFTNESS_RANGE[1] <= sharpness <= 2 / SOFTNESS_RANGE[0]
    drooping = 0 <= hertz <= 2 * HIGHEST_CORNER_HZ
    if not (row[:4].min() >= SMALLEST_KNEE and sharp and 0 < roughness < 1 and drooping):
        raise ValueError(f"its overloads hold the impossible curve {row.tolist()}")
    if overload.learning:
        curve.knees[:], curve.reach[:] = row[:2], row[2:4]
        curve.sharpness, curve.roughness = sharpness, roughness
        overload.profiled_corner = 2 * math.pi * hertz / samplerate
