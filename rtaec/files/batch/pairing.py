"""Pair the recordings in a folder by their names."""

import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from rtaec.audio_io.formats import CONTAINERS

SEPARATORS, MIC_ENDING, REF_ENDINGS = "_-.", "mic", ("ref", "lpb")
_MEDIA = (  # the suffixes that recorders give to what PyAV reads
    ".3g2 .3gp .aac .ac3 .amr .ape .asf .avi .awb .eac3 .flv .g722 .m2ts .m4a .m4b .m4v .mka .mkv "
    ".mov .mp2 .mp4 .mpg .mts .mxf .ogv .spx .ts .tta .weba .webm .wma .wmv .wv"
)
_AUDIO_SUFFIX = "|".join(re.escape(suffix) for suffix in [*CONTAINERS, *_MEDIA.split()])
_AUDIO = re.compile(f"(?P<stem>.*)(?:{_AUDIO_SUFFIX})", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Pair:
    """Paths within the input and output folders; with a `problem`, those that are known."""

    mic: str | None
    ref: str | None
    output: str | None = None
    problem: str | None = None


def find_pairs(
    folder: Path,
    output: Path,
    pattern: tuple[str, str] | None,
    suffix: str | None,
    singly: bool = False,
) -> list[Pair]:
    """Every microphone and reference in and below `folder`, leaving out `output`.

    With `singly`, where no file is named as a reference, each is its own.
    """
    paths, unread = _walk(folder, output)
    if pattern is None:
        pairs = []
        for mark in SEPARATORS:
            regexes = [_compile(f"*{mark}{end}", False) for end in (MIC_ENDING, *REF_ENDINGS)]
            pairs += _pair_up(paths, regexes, f"{mark}clean", suffix)
        if singly and all(pair.mic and not pair.ref for pair in pairs):
            calls = filter(None, map(_AUDIO.fullmatch, paths))
            pairs = [_pair(call[0], [call[0]], f"{call['stem']}_clean", suffix) for call in calls]
    elif isinstance(pattern, str) or len(pattern) != 2:
        raise ValueError("pattern must be two patterns, such as ('near_*', 'far_*')")
    else:
        regexes = [_compile(text, bool(re.search(r"\.\w+$", text))) for text in pattern]
        pairs = _pair_up(paths, regexes, "_clean", suffix)
    if not pairs:
        wanted = " with ".join(pattern or ("*_mic", "*_ref or *_lpb"))
        raise ValueError(
            f"{folder} holds no recordings named {wanted}; give a pattern (--pattern) or, if each "
            "file holds both signals, the reference's place (--ref-channel, --ref-track)"
            + "".join(f"; {warning}" for warning in unread)
        )
    uses = Counter(pair.output for pair in pairs if pair.output)
    return [
        replace(pair, output=None, problem=f"several microphones would become {pair.output}")
        if uses[pair.output or ""] > 1
        else pair
        for pair in pairs
    ]


def passed_over(folder: Path, output: Path, pairs: list[Pair]) -> list[str]:
    """Warnings of the audio files that are in none of `pairs`, and of folders not entered."""
    used = {path for pair in pairs for path in (pair.mic, pair.ref)}
    paths, unread = _walk(folder, output)
    others = ", ".join(path for path in paths if _AUDIO.fullmatch(path) and path not in used)
    return [f"passed over, as part of no pair: {others}", *unread] if others else unread


def _pair_up(
    paths: list[str], regexes: list[re.Pattern[str]], ending: str, suffix: str | None
) -> list[Pair]:
    """`regexes` are the microphone's, then the references'."""
    groups: dict[tuple[str, str], tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for path in paths:
        if found := [match for regex in regexes if (match := regex.fullmatch(path))]:
            # With "*" and "*_ref", the pattern that leaves the least to its * is meant.
            match = min(found, key=lambda match: len(match["name"]))
            groups[match["folder"], match["name"]][match.re is not regexes[0]].append(path)
    pairs = []
    for (place, name), (mics, refs) in sorted(groups.items()):
        pairs += [_pair(mic, refs, f"{place}{name}{ending}", suffix) for mic in mics]
        pairs += [Pair(None, ref, problem=f"{ref} has no microphone") for ref in refs if not mics]
    return pairs


def _pair(mic: str, refs: list[str], stem: str, suffix: str | None) -> Pair:
    own = Path(mic).suffix.lower()
    refs = [ref for ref in refs if Path(ref).suffix.lower() == own] or refs
    if len(refs) != 1:
        cause = f"several references: {', '.join(refs)}" if refs else "no reference"
        return Pair(mic, None, problem=f"{mic} has {cause}")
    return Pair(mic, refs[0], stem + (suffix or (own if own in CONTAINERS else ".wav")))


def _compile(pattern: str, has_suffix: bool) -> re.Pattern[str]:
    if pattern.count("*") != 1:
        raise ValueError(f"pattern {pattern!r} needs one *, for the part that a pair's names share")
    head, tail = map(re.escape, pattern.split("*"))
    suffix = "" if has_suffix else f"(?:{_AUDIO_SUFFIX})"
    return re.compile(f"(?P<folder>(?:.*/)?){head}(?P<name>[^/]*){tail}{suffix}", re.IGNORECASE)


def _walk(folder: Path, output: Path) -> tuple[list[str], list[str]]:
    """Relative paths, and a warning for each place that was not entered.

    Hidden files are skipped: macOS gives each file a `._` twin.
    """
    paths, unread, trees = [], [], [folder]

    def pass_over(path: Path, cause: str) -> None:
        unread.append(f"passed over {path.relative_to(folder).as_posix()}/, {cause}")

    def on_error(error: OSError) -> None:
        if error.filename == str(folder):
            raise error
        pass_over(Path(error.filename), f"which cannot be read: {error.strerror}")

    def enters(path: Path) -> bool:
        """A link is followed unless it would lead to a folder twice, as a loop does."""
        real = Path(os.path.realpath(path))
        if real != output and real != Path(os.path.realpath(path.parent), path.name):
            if any(real.is_relative_to(tree) or tree.is_relative_to(real) for tree in trees):
                pass_over(path, "a link into or above a folder that is read already")
                return False
            trees.append(real)
        return real != output

    for parent, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        folders[:] = [x for x in sorted(folders) if x[0] != "." and enters(Path(parent, x))]
        for path in (Path(parent, name) for name in names if name[0] != "."):
            paths.append(path.relative_to(folder))
            if os.path.islink(path) and not (os.path.exists(path) or _AUDIO.fullmatch(path.name)):
                pass_over(path, "a link that leads nowhere")
    if output == folder:  # an earlier run's outputs
        paths = [
            path for path in paths if not re.search(f"[{re.escape(SEPARATORS)}]clean$", path.stem)
        ]
    return sorted(path.as_posix() for path in paths), unread
