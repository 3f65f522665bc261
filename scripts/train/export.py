"""Writes the weights that ship, and the witness that the tests hold the kernels against."""

from pathlib import Path

import numpy as np
import torch
from model import Suppressor
from recorder import record

from rtaec import scene

WEIGHTS, WITNESSES = Path("rtaec/data"), Path("tests/kernels/suppressor/witnesses")
WITNESS_HOPS = slice(470, 530)  # the talker sets in


def export(model: Suppressor, checkout: Path, file: str) -> None:
    """The witness has one call's features, in part and on average, and the model's output."""
    model.round_dense_weights()
    np.savez_compressed(checkout / WEIGHTS / file, allow_pickle=False, **model.arrays())
    call = scene.call(16000, 6, near_s=(4, 6), noise_db=-60)
    features, names = record(call.mic, call.ref), ("bands", "figures", "bins")
    witness = {name: features[name][WITNESS_HOPS].astype(np.float16) for name in names[:2]}
    inputs = [torch.tensor(np.stack(4 * [witness[name]], 1)).float() for name in names[:2]]
    with torch.no_grad():
        terms, logits, _ = model(*inputs)
    witness["terms"] = terms[:, 0].numpy().astype(np.float16)
    witness["probabilities"] = logits[:, 0].sigmoid().numpy()
    for name in names:
        by_feature = features[name].swapaxes(0, 1).reshape(features[name].shape[1], -1)
        witness[f"{name}_moments"] = np.stack([by_feature.mean(1), by_feature.std(1)])
    (checkout / WITNESSES).mkdir(parents=True, exist_ok=True)
    np.savez_compressed(checkout / WITNESSES / file, allow_pickle=False, **witness)
