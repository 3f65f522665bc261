"""A profile: what was learned of a device, and the file that keeps it. See docs/profiles.md."""

import os
import zipfile
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from rtaec.base.safe_writes import Sources, blamed_on, written_aside
from rtaec.parameters import MAX_TAPS

FORMAT, VERSION = "rtaec profile", 1
SMALL_BYTES = 1 << 16  # for each microphone and loudspeaker: far more than all but the rooms take
LARGEST_TAP = 1e6  # no echo is 120 dB over its reference
BASES = ("piecewise", "legendre", "flat legendre")
MOST_TERMS = 8
LIMITER_FIELDS = 6
OVERLOAD_FIELDS = 7


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Arrays are by microphone, and then by loudspeaker."""

    samplerate: int
    basis: str  # of the curves
    rooms: np.ndarray  # and by tap; all zeros for a microphone that has heard no echo
    delay_ms: np.ndarray  # of the first tap
    peak_ms: np.ndarray  # from there to the strongest path
    spread_ms: np.ndarray  # from the first path to the strongest
    drift_ppm: np.ndarray
    limiters: np.ndarray  # and by setting; zeros for none
    curves: np.ndarray  # and by term
    scales: np.ndarray
    gains: np.ndarray  # and before and after the curve
    overloads: np.ndarray  # by microphone and setting; zeros for none. A file may lack it


def blank_profile(samplerate: int, basis: str, shape: tuple[int, int, int]) -> Profile:
    """Of no echo; `shape` is that of the rooms."""
    mics, pairs = shape[0], shape[:2]
    times = {name: np.zeros(mics) for name in ("delay_ms", "peak_ms", "spread_ms", "drift_ppm")}
    return Profile(
        samplerate=samplerate,
        basis=basis,
        rooms=np.zeros(shape, np.float32),
        limiters=np.zeros((*pairs, LIMITER_FIELDS)),
        curves=np.zeros((*pairs, MOST_TERMS)),
        scales=np.ones(pairs),
        gains=np.ones((*pairs, 2)),
        overloads=np.zeros((mics, OVERLOAD_FIELDS)),
        **times,
    )


def write_profile(profile: Profile, path: str, sources: Sources = ()) -> None:
    with written_aside(path, True, sources) as aside, blamed_on(path), aside.open("wb") as file:
        np.savez(file, allow_pickle=False, format=FORMAT, version=VERSION, **vars(profile))


def read_profile(path: str, samplerate: int, mics: int, speakers: int) -> Profile:
    """Raises ValueError unless it is a sound profile for such a canceller."""
    arrays = _read_arrays(path, mics * speakers * (4 * MAX_TAPS + SMALL_BYTES))
    if str(arrays.get("format")) != FORMAT:
        raise ValueError("it is not a profile of rtaec's")
    if (version := _whole(arrays, "version")) != VERSION:
        age = "; a newer rtaec wrote it" if version > VERSION else ""
        raise ValueError(f"it has format version {version}, and this rtaec reads {VERSION}{age}")
    arrays.setdefault("overloads", np.zeros((mics, OVERLOAD_FIELDS)))
    if missing := [field.name for field in fields(Profile) if field.name not in arrays]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    if (rate := _whole(arrays, "samplerate")) != samplerate:
        raise ValueError(f"it is for {rate} Hz, not {samplerate} Hz")
    if (basis := str(arrays["basis"])) not in BASES:
        raise ValueError(f"its curves have the unknown basis {basis!r}")
    if len(shape := arrays["rooms"].shape) != 3 or not 0 < shape[2] <= MAX_TAPS:
        raise ValueError(f"its rooms have the shape {shape}")
    if shape[:2] != (mics, speakers):
        raise ValueError(
            f"it is for mic_channels={shape[0]} and ref_channels={shape[1]}, "
            f"not {mics} and {speakers}"
        )
    profile = blank_profile(samplerate, basis, (mics, speakers, shape[2]))
    for name, blank in vars(profile).items():
        if isinstance(blank, np.ndarray):
            blank[...] = _numbers(name, arrays[name], blank.shape)
    return profile


def is_profile(path: str) -> bool:
    """Whether it looks like one, for whatever canceller."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        return {"format.npy", "rooms.npy"} <= set(archive.namelist())
    return False


def _read_arrays(path: str, most_bytes: int) -> dict[str, np.ndarray]:
    with open(path, "rb") as file:
        try:
            size = os.fstat(file.fileno()).st_size
            if size <= most_bytes:
                size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if size <= most_bytes:
                file.seek(0)
                return {name: np.asarray(x) for name, x in np.load(file).items()}
        except Exception:  # zipfile and NumPy's parser raise a dozen kinds
            raise ValueError("it is damaged, or no .npz file of plain arrays") from None
    raise ValueError(
        f"it holds {size} bytes, and no profile for this canceller exceeds {most_bytes}"
    )


def _whole(arrays: dict[str, np.ndarray], name: str) -> int:
    if name not in arrays or arrays[name].shape or arrays[name].dtype.kind not in "iu":
        raise ValueError(f"its {name} is not a whole number")
    return int(arrays[name])


def _numbers(name: str, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape != shape or values.dtype.kind != "f":
        raise ValueError(f"its {name} should be floats of shape {shape}")
    if not (np.abs(values) <= LARGEST_TAP).all():
        raise ValueError(f"its {name} holds numbers that are not finite, or beyond all reason")
    return values
