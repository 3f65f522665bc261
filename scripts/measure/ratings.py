"""What stands in for a listener. It needs the extra `ratings`."""

import numpy as np
import soxr

from rtaec.scene import ratio_db

RATE = 16000  # of wide-band PESQ
MOST_ERLE_DB = 60.0  # beyond it nothing is heard, and one silent output would swamp a mean
LONGEST_MOS_S = 19  # AECMOS takes clips of under 20 s
WORST_PESQ = 1.0
SILENT = 1e-6  # PESQ cannot rate a sound whose samples all lie under this
SCENARIOS = {"farend": "st", "doubletalk": "dt", "nearend": "nst"}  # as AECMOS calls them


def erle_db(mic: np.ndarray, out: np.ndarray) -> float:
    return min(ratio_db(mic, out), MOST_ERLE_DB)


def mos(
    kind: str, mic: np.ndarray, ref: np.ndarray, out: np.ndarray, rate: int
) -> tuple[float, float]:
    """Microsoft's AECMOS: for the echo, and for other damage."""
    from speechmos import aecmos

    sounds = (np.clip(x[: LONGEST_MOS_S * rate], -1, 1) for x in (mic, ref, out))
    rated = aecmos.run(dict(zip(("mic", "lpb", "enh"), sounds, strict=True)), rate, SCENARIOS[kind])
    return float(rated["echo_mos"]), float(rated["deg_mos"])


def pesq(talker: np.ndarray, out: np.ndarray, rate: int) -> float:
    import pesq

    if np.abs(out).max() < SILENT:
        return WORST_PESQ
    return float(pesq.pesq(RATE, *(soxr.resample(x, rate, RATE) for x in (talker, out)), "wb"))


def stoi(talker: np.ndarray, out: np.ndarray, rate: int) -> float:
    import pystoi

    return float(pystoi.stoi(talker, out, rate))
