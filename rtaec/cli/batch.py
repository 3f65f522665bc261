"""`rtaec batch`: a folder of recordings."""

import json
from collections import Counter
from contextlib import closing
from typing import Any

import click

from rtaec.cli.common import engine_options, tell
from rtaec.cli.file_flags import file_options, progress_bar, warm_up


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False))
@click.option("-o", "--output", required=True, metavar="FOLDER", help="For the cleaned files.")
@click.option("-f", "--force", is_flag=True, help="Do pairs again whose output exists.")
@click.option(
    "-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes.  [default: all cores]"
)
@click.option(
    "--pattern",
    nargs=2,
    metavar="MIC REF",
    help="The names of a pair, with * for what they share, such as 'near_*' 'far_*'.",
)
@click.option("--suffix", metavar=".EXT", help="Of the outputs.  [default: each microphone's]")
@file_options
@engine_options
def batch(
    folder: str,
    output: str,
    force: bool,
    jobs: int | None,
    pattern: tuple[str, str] | None,
    suffix: str | None,
    options: dict[str, Any],
    **reading: Any,
) -> None:
    """Clean every pair of recordings in FOLDER.

    NAME_mic goes with NAME_ref or NAME_lpb, and becomes NAME_clean; - or . may stand for _. In a
    folder with no pairs, name the reference's channel or track, and each file is a call. Prints
    one JSON line a pair, and keeps them in results.jsonl. A bad pair stops nothing; run again to
    resume.
    """
    from rtaec.files.batch.folder import Batch

    warm_up(options)
    work = Batch(folder, output, pattern, suffix, force, options | reading)
    for warning in work.warnings:
        tell(f"warning: {warning}")
    stage = f"{len(work.pairs)} pairs"
    counts: Counter[str] = Counter()
    with progress_bar() as show, closing(work.run(None, jobs)) as records:
        show(stage, 0, len(work.pairs))
        for record in records:
            print(json.dumps(record), flush=True)  # print, which the progress bar makes room for
            if record["status"] == "failed":
                tell(f"error: {record['error']}")
            counts[record["status"]] += 1
            show(stage, counts.total(), len(work.pairs))
    tell(", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed")))
    if counts["failed"]:
        raise click.exceptions.Exit(1)
