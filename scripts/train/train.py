"""Train the suppressor on simulated calls, and export its weights. Run it again to resume.

python scripts/train/train.py DATA WORK
"""

import argparse
import ctypes
import os
import platform
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from batches import Batch, stream
from export import export
from goals import DENOISE, SUPPRESS, Goal
from loss import label_loss, sound_loss
from model import Suppressor, continued
from soap import Soap
from supply import Source, fresh_calls, held_out_calls
from torch import Tensor
from treble_training import train_treble
from widening import widened

CALLS = 16  # of which a step takes a piece each
WARM_UP_STEPS = 100
COOLING_SHARE = 0.8  # of the steps, at the end, in which the rate falls to nothing
AVERAGE_KEEP = 0.999  # the exported weights are a running mean of the trained ones
LARGEST_GRADIENT = 0.8  # about twice the default's usual norm
SAVE_STEPS = 500
HELD_OUT_CALLS = 240


def losses(model: Suppressor, batch: Batch, state: Any) -> tuple[Tensor, Any]:
    """Of the sound and of the labels, and the state to go on from."""
    terms, logits, state = model(*batch.inputs, continued(state, batch.continued))
    sound = sound_loss(terms, batch.given)
    return torch.stack([sound, label_loss(logits, batch.labels)]), state


@torch.no_grad()
def validate(model: Suppressor, calls: list[np.ndarray], goal: Goal) -> Tensor:
    each, state = [], None
    for batch in stream(iter(calls), CALLS, goal):
        now, state = losses(model, batch, state)
        each.append(now)
    return torch.stack(each).mean(0)


def train(args: argparse.Namespace, goal: Goal) -> Suppressor:
    torch.manual_seed(args.seed)
    model, average = Suppressor(goal.widths), Suppressor(goal.widths)
    path, step = args.work / f"{goal.name}.pt", 0
    optimiser = Soap(model.parameters())
    if saved := path.exists() and torch.load(path):
        model.load_state_dict(saved["model"])
        optimiser.states, optimiser.steps = saved["optimiser"]
        step = saved["step"]
    elif args.start_from:
        start = widened(Suppressor.from_arrays(np.load(args.start_from)), goal.widths)
        model.load_state_dict(start.state_dict())
    average.load_state_dict(saved["average"] if saved else model.state_dict())
    source = Source(args.data, args.work, goal.noisy_share)
    held_out, seed = held_out_calls(source, HELD_OUT_CALLS), args.seed + step
    state, seen, began = None, [], time.monotonic()
    for batch in stream(fresh_calls(source, seed, args.uses), CALLS, goal):
        if step >= args.steps:
            break
        both, state = losses(model, batch, state)
        both.sum().backward()
        norm = torch.nn.utils.clip_grad_norm_(model.parameters(), LARGEST_GRADIENT)
        step += 1
        cooling = (1 - step / args.steps) / COOLING_SHARE
        optimiser.step(args.rate * min(step / WARM_UP_STEPS, 1, cooling))
        for mean, now in zip(average.parameters(), model.parameters(), strict=True):
            mean.data.lerp_(now.data, 1 - AVERAGE_KEEP)
        seen.append([*both.tolist(), float(norm)])
        if step % SAVE_STEPS == 0 or step == args.steps:
            saved = {"model": model.state_dict(), "average": average.state_dict(), "step": step}
            torch.save(saved | {"optimiser": (optimiser.states, optimiser.steps)}, f"{path}.part")
            os.replace(f"{path}.part", path)
            due = step % (4 * SAVE_STEPS) == 0 or step == args.steps
            checked = (
                f"held out {validate(average, held_out, goal).numpy().round(5)}" if due else ""
            )
            spent = f"{time.monotonic() - began:.0f} s"
            print(step, spent, np.mean(seen, 0).round(5), checked, flush=True)
            seen.clear()
    return average


def _set_up_process() -> None:
    torch.set_num_threads(1)  # more gain little on matrices this small
    torch.set_flush_denormal(True)
    # glibc hands large blocks back at once, and faulting them in again takes a third of a step.
    if platform.libc_ver()[0] == "glibc":
        for threshold in (-1, -3):  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD
            ctypes.CDLL(None).mallopt(threshold, 2**30 if threshold == -1 else 2**25)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="with the folders that corpus.py names")
    parser.add_argument("work", type=Path, help="for the decoded sounds and the checkpoint")
    parser.add_argument("--denoise", action="store_true", help="train the network of that option")
    parser.add_argument(
        "--uses", type=int, default=4, help="of each call; with 8 it is learned by heart"
    )
    parser.add_argument("--steps", type=int, default=44_000)
    parser.add_argument("--rate", type=float, default=1e-3, help="of learning")
    parser.add_argument("--seed", type=int, default=0, help="each gives other calls too")
    parser.add_argument("--start-from", type=Path, help="exported weights, which may be narrower")
    parser.add_argument("--into", type=Path, default=Path(__file__).parents[2], help="a checkout")
    args = parser.parse_args()
    _set_up_process()
    args.work.mkdir(parents=True, exist_ok=True)
    goal = DENOISE if args.denoise else SUPPRESS
    model = train(args, goal)
    treble = train_treble(model, goal, Source(args.data, args.work, goal.noisy_share), args.seed)
    export(model, treble, args.into, f"{goal.name}.npz")


if __name__ == "__main__":
    main()
