"""Pair the recordings in a folder by their names."""

import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from rtaec.files.formats import CONTAINERS

MIC_PATTERN, REF_PATTERNS = "*_mic", ("*_ref", "*_lpb")
_AUDIO_SUFFIX = "|".join(re.escape(suffix) for suffix in [*CONTAINERS, ".m4a", ".aac", ".webm"])


@dataclass(frozen=True)
class Pair:
    """Paths within the input and output folders; with a `problem`, those that are known."""

    mic: str | None
    ref: str | None
    output: str | None = None
    problem: str | None = None


def find_pairs(
    folder: Path, output: Path, pattern: tuple[str, str] | None, suffix: str | None
) -> list[Pair]:
    """Every microphone and reference in and below `folder`, leaving out `output`."""
    if pattern is not None and (isinstance(pattern, str) or len(pattern) != 2):
        raise ValueError("pattern must be two patterns, such as ('near_*', 'far_*')")
    mic_pattern, *ref_patterns = pattern or (MIC_PATTERN, *REF_PATTERNS)
    mic_regex, ref_regexes = _compile(mic_pattern), [_compile(text) for text in ref_patterns]
    groups: dict[tuple[str, str], tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for path in _walk(folder, output):
        found = [match for regex in (mic_regex, *ref_regexes) if (match := regex.fullmatch(path))]
        if found:  # with "*" and "*_ref", the pattern that leaves the least to its * is meant
            match = min(found, key=lambda match: len(match["name"]))
            if not (output == folder and match["name"].endswith("_clean")):
                groups[match["folder"], match["name"]][match.re is not mic_regex].append(path)
    if not groups:
        wanted = f"{mic_pattern} with {' or '.join(ref_patterns)}"
        raise ValueError(f"{folder} holds no recordings named {wanted}; give a pattern (--pattern)")

    pairs = []
    for (place, name), (mics, refs) in sorted(groups.items()):
        pairs += [_pair(mic, refs, f"{place}{name}_clean", suffix) for mic in mics]
        pairs += [Pair(None, ref, problem=f"{ref} has no microphone") for ref in refs if not mics]
    uses = Counter(pair.output for pair in pairs if pair.output)
    return [
        replace(pair, output=None, problem=f"several microphones would become {pair.output}")
        if uses[pair.output or ""] > 1
        else pair
        for pair in pairs
    ]


def _pair(mic: str, refs: list[str], stem: str, suffix: str | None) -> Pair:
    own = Path(mic).suffix.lower()
    refs = [ref for ref in refs if Path(ref).suffix.lower() == own] or refs
    if len(refs) != 1:
        cause = f"several references: {', '.join(refs)}" if refs else "no reference"
        return Pair(mic, None, problem=f"{mic} has {cause}")
    return Pair(mic, refs[0], stem + (suffix or (own if own in CONTAINERS else ".wav")))


def _compile(pattern: str) -> re.Pattern[str]:
    if pattern.count("*") != 1:
        raise ValueError(f"pattern {pattern!r} needs one *, for the part that a pair's names share")
    head, tail = map(re.escape, pattern.split("*"))
    suffix = "" if re.search(r"\.\w+$", pattern) else f"(?:{_AUDIO_SUFFIX})"
    return re.compile(f"(?P<folder>(?:.*/)?){head}(?P<name>[^/]*){tail}{suffix}", re.IGNORECASE)


def _walk(folder: Path, output: Path) -> list[str]:
    """Relative paths. Hidden files are skipped: macOS gives each file a `._` twin."""

    def refuse(error: OSError) -> None:
        if error.filename == str(folder):
            raise error

    paths = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if name[0] != "." and Path(parent, name) != output]
        paths += [Path(parent, name).relative_to(folder) for name in names if name[0] != "."]
    return sorted(path.as_posix() for path in paths)
