"""The paper's second table, and its plots of ERLE and coefficients.

python scripts/paper/paper_echo.py --speech SPEECH... --responses RESPONSE... [--plots FOLDER]

Each room response is paired with 18 s of speech: the files joined, each time from the next one on.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import paper_scene as scene
from numpy.polynomial import legendre

import rtaec

Pair = tuple[np.ndarray, np.ndarray]
PAPER = {
    "C1": ("22.1 / 16.1", "23.7 / 26.1"),
    "C2": ("22.0 / 11.6", "23.6 / 26.0"),
    "C3": ("14.4 / 3.5", "22.8 / 24.9"),
}
LABELS = {"P1": "P1 (GPF)", "P2": "P2 (λ = 0.5)", "P3": "P3 (λ = 0.7)"}
COEFFICIENT_STEP = scene.RATE // 100


def cell(pairs: list[Pair], nonlinear: rtaec.Epfes | bool, args: argparse.Namespace) -> str:
    if isinstance(nonlinear, rtaec.Epfes):
        nonlinear = replace(nonlinear, process_noise=args.process_noise)
        if args.elite_share and nonlinear.smoothing:  # the GPF has no elite
            nonlinear = replace(nonlinear, threshold=None, elite_share=args.elite_share)
    figures = []
    for seed, (mic, ref) in enumerate(pairs * args.runs):
        aec = scene.canceller(nonlinear, seed, args.regularization)
        figures.append(scene.averages(scene.erle_db(mic, scene.adapt_then_freeze(aec, mic, ref))))
    return "{:.1f} / {:.1f}".format(*np.mean(figures, axis=0))


def print_table(pairs: list[Pair], args: argparse.Namespace) -> None:
    print(f"ERLE in dB, adapting / frozen. NLMS alone: {cell(pairs, False, args)}\n")
    print("| |", " | ".join([*LABELS.values(), "Paper, P1", "Paper, P3"]), "|")
    print("|---" * 6 + "|")
    for name in args.configurations:
        cells = [cell(pairs, scene.epfes(name, p), args) for p in LABELS]
        print(f"| {name} |", " | ".join([*cells, *PAPER[name]]), "|", flush=True)


def coefficients(mic: np.ndarray, ref: np.ndarray, nonlinear: rtaec.Epfes) -> np.ndarray:
    """a₁ to a₃ while adapting, read back from the curve."""
    aec, rows = scene.canceller(nonlinear), []
    for start in range(0, scene.ADAPTING, COEFFICIENT_STEP):
        aec.process(mic[start : start + COEFFICIENT_STEP], ref[start : start + COEFFICIENT_STEP])
        x, y = aec.loudspeaker_curve()
        rows.append(legendre.legfit(x[:, 0], y[:, 0], 7)[3::2])
    return np.array(rows)


def plot(mic: np.ndarray, ref: np.ndarray, folder: Path) -> None:
    from matplotlib.figure import Figure

    def erle(nonlinear: rtaec.Epfes | bool) -> np.ndarray:
        return scene.erle_db(mic, scene.adapt_then_freeze(scene.canceller(nonlinear), mic, ref))

    folder.mkdir(parents=True, exist_ok=True)
    figure, alone = Figure((8, 7), layout="constrained"), erle(False)
    time = np.arange(len(alone)) / 1000
    for axes, name in zip(figure.subplots(3, sharex=True), scene.CONFIGURATIONS, strict=True):
        axes.plot(time, alone, color="0.6", lw=0.8, label="NLMS alone")
        for p, label in LABELS.items():
            axes.plot(time, erle(scene.epfes(name, p)), lw=0.8, label=label)
        axes.axvline(scene.ADAPTING / scene.RATE, color="black", ls=":", label="frozen from here")
        axes.set(title=name, ylabel="ERLE (dB)", xlim=(0, scene.SECONDS))
    axes.set_xlabel("Time (s)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(folder / "paper-erle.png", dpi=100)

    figure = Figure((8, 6), layout="constrained")
    for axes, p in zip(figure.subplots(3, sharex=True, sharey=True), LABELS, strict=True):
        a = coefficients(mic, ref, scene.epfes("C1", p))
        time = np.arange(1, len(a) + 1) * COEFFICIENT_STEP / scene.RATE
        axes.plot(time, a, lw=0.8, label=["a₁ (L3)", "a₂ (L5)", "a₃ (L7)"])
        axes.set(title=f"C1, {LABELS[p]}", ylabel="Coefficient", xlim=(0, time[-1]))
    axes.set_xlabel("Time (s)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(folder / "paper-coefficients.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, nargs="+", required=True)
    parser.add_argument("--responses", type=Path, nargs="+", required=True)
    parser.add_argument("--configurations", nargs="+", choices=PAPER, default=list(PAPER))
    parser.add_argument("--snr", type=float, default=40, help="in dB; the paper states 10")
    parser.add_argument("--process-noise", type=float, help="the paper states 0.01")
    parser.add_argument("--elite-share", type=float, help="select by rank in P2 and P3")
    parser.add_argument("--regularization", type=float, help="the paper's 1e-4 unless given")
    parser.add_argument("--runs", type=int, default=1, help="of each pair, each with its own seed")
    parser.add_argument("--plots", type=Path, help="where to draw the first pair, at the defaults")
    args = parser.parse_args()
    pairs = scene.pairs(args.speech, args.responses, args.snr)
    print_table(pairs, args)
    if args.plots:
        plot(*pairs[0], args.plots)


if __name__ == "__main__":
    main()
