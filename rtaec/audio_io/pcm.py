"""Raw PCM: its description in text, and samples to and from bytes.

soundfile would reach the bytes through callbacks that swallow Ctrl-C, and it rounds down.
"""

from dataclasses import dataclass

import numpy as np

from rtaec.base.samples import quantise

SUBTYPES = {
    "u8": "PCM_U8",
    "s8": "PCM_S8",
    "s16": "PCM_16",
    "s24": "PCM_24",
    "s32": "PCM_32",
    "f32": "FLOAT",
    "f64": "DOUBLE",
}
FINER_THAN_16_BITS = ("PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ALAC_20", "ALAC_24", "ALAC_32")
_ENCODINGS = [name + end for name in SUBTYPES for end in ([""] if "8" in name else ["le", "be"])]


@dataclass(frozen=True)
class Encoding:
    """How one sample is stored."""

    name: str  # a key of SUBTYPES
    big_endian: bool = False

    @classmethod
    def of_subtype(cls, subtype: str, big_endian: bool = False) -> "Encoding | None":
        """The encoding that libsndfile calls `subtype`; None for a compressed one."""
        return next((cls(n, big_endian) for n, known in SUBTYPES.items() if known == subtype), None)

    @property
    def width(self) -> int:
        """Bytes a sample."""
        return int(self.name[1:]) // 8

    def decode(self, data: bytes) -> np.ndarray:
        """Whole samples as floats with a full scale of 1."""
        if self.name[0] == "f":
            return np.frombuffer(data, self._float_type)
        stored = np.frombuffer(data, np.uint8).reshape(-1, self.width)
        words = np.zeros((len(stored), 4), np.uint8)
        words[:, 4 - self.width :] = stored[:, ::-1] if self.big_endian else stored
        if self.name == "u8":
            words[:, 3] ^= 0x80
        return words.view("<i4")[:, 0] / 2**31

    def encode(self, samples: np.ndarray) -> bytes:
        """The inverse of `decode`. Integers saturate."""
        if self.name[0] == "f":
            return samples.astype(self._float_type).tobytes()
        words = quantise(samples, 8 * self.width).reshape(-1, 1).astype("<i4").view(np.uint8)
        if self.name == "u8":
            words[:, 3] ^= 0x80
        stored = words[:, 4 - self.width :]
        return (stored[:, ::-1] if self.big_endian else stored).tobytes()

    @property
    def _float_type(self) -> str:
        return f"{'>' if self.big_endian else '<'}f{self.width}"


def parse_raw(form: str) -> tuple[Encoding, int, int]:
    """The encoding, rate and channels in a text such as `s16le:16000:1`."""
    name, *numbers = str(form).lower().split(":")
    whole = [int(number) if number.isdecimal() else 0 for number in numbers]
    if name not in _ENCODINGS or len(whole) != 2 or 0 in whole:
        raise ValueError(
            f"raw form {form!r} is not ENCODING:RATE:CHANNELS, such as s16le:16000:1; "
            f"the encodings are {', '.join(_ENCODINGS)}"
        )
    return Encoding(name[:3], name.endswith("be")), whole[0], whole[1]
