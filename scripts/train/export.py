"""Writes the weights that ship, and the witness that the tests hold the kernels against."""

from pathlib import Path

import numpy as np
import torch
from model import Suppressor, Treble
from recorder import record

from rtaec import scene
from rtaec_kernels.suppressor.bands import BANDS
from rtaec_kernels.suppressor.layers import in_bytes

WEIGHTS, WITNESSES = Path("rtaec/data"), Path("tests/kernels/suppressor/witnesses")
WITNESS_HOPS = slice(470, 530)  # the talker sets in


@torch.no_grad()
def _witness(model: Suppressor, treble: Treble) -> dict[str, np.ndarray]:
    """One call's features, in part and on average, and the models' output."""
    call = scene.call(16000, 6, near_s=(4, 6), noise_db=-60)
    features, names = record(call.mic, call.ref), ("bands", "figures", "bins")
    witness = {name: features[name][WITNESS_HOPS].astype(np.float16) for name in names[:2]}
    # The highest bands again, mirrored, stand for the treble.
    witness["bands"] = np.pad(witness["bands"], ((0, 0), (0, 0), (0, BANDS // 3)), "symmetric")
    bands, figures = (torch.tensor(np.stack(4 * [witness[name]], 1)).float() for name in names[:2])
    terms, logits, _ = model(bands[..., :BANDS], figures)
    terms = torch.cat([terms, treble(model, bands, figures)[0]], -1)
    witness["terms"] = terms[:, 0].numpy().astype(np.float16)
    witness["probabilities"] = logits[:, 0].sigmoid().numpy()
    for name in names:
        by_feature = features[name].swapaxes(0, 1).reshape(features[name].shape[1], -1)
        witness[f"{name}_moments"] = np.stack([by_feature.mean(1), by_feature.std(1)])
    return witness


def export(model: Suppressor, treble: Treble, checkout: Path, file: str) -> None:
    for layer in (model.gather, model.recur, model.scatter, treble.scatter):
        parts = [weight.data for weight in layer.parameters() if weight.ndim == 2]
        whole, steps = in_bytes(torch.hstack(parts).numpy())  # as the kernel keeps them
        rounded = torch.tensor(whole * steps).split([part.shape[1] for part in parts], 1)
        for part, values in zip(parts, rounded, strict=True):
            part[:] = values
    arrays = model.arrays() | {f"treble.{name}": x for name, x in treble.arrays().items()}
    np.savez_compressed(checkout / WEIGHTS / file, allow_pickle=False, **arrays)
    (checkout / WITNESSES).mkdir(parents=True, exist_ok=True)
    np.savez_compressed(checkout / WITNESSES / file, allow_pickle=False, **_witness(model, treble))
