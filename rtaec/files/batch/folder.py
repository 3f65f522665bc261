"""Cancelling in every pair of a folder."""

import json
import os
import warnings
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing, suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from rtaec.audio_io.formats import SUFFIX_ADVICE, WRITABLE
from rtaec.audio_io.pcm import parse_raw
from rtaec.base.messages import describe
from rtaec.base.safe_writes import blamed_on, is_stream, sources_at, written_aside
from rtaec.canceller import EchoCanceller
from rtaec.files.batch.pairing import Pair, find_pairs, passed_over
from rtaec.files.batch.workers import on_executor, on_processes, usable_cores
from rtaec.files.job import AnyPath, Job
from rtaec.offline.cancelling_pass import check_offset

LOG_NAME = "results.jsonl"

Record = dict[str, Any]


def cancel_folder(
    folder: AnyPath,
    output: AnyPath,
    *,
    pattern: tuple[str, str] | None = None,
    suffix: str | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    force: bool = False,
    **options: Any,
) -> list[Record]:
    """Clean each pair in and below `folder` into `output`, going on past those that fail.

    Returns one record a pair, as also written to `results.jsonl` in `output`. Its "status" is
    "done" (with the fields of `Summary`), "skipped" (its output exists) or "failed" (see "error").
    Audio files and subfolders that were passed over are named in a `UserWarning`.

    Args:
        pattern: The names of microphones and of references, such as ("near_*", "far_*").
            None pairs `*_mic` with `*_ref` or `*_lpb`, with `-` or `.` for `_` too. If there are
            no such pairs and a channel or track is named, each file holds both signals.
        suffix: Of the outputs, such as ".wav". None keeps each microphone's.
        executor: Where to run the pairs. Its workers must see both folders under the same paths.
        jobs: With no executor, how many processes to start. None is one a core.
        force: Do pairs again whose output exists.
        options: Those of `cancel_file`, except `plot` and `profile`.
    """
    batch = Batch(folder, output, pattern, suffix, force, options)
    for message in batch.warnings:
        warnings.warn(message, stacklevel=2)
    return sorted(batch.run(executor, jobs), key=_key)


class Batch:
    """The pairs of a folder. Making one checks all that would fail for every pair alike."""

    def __init__(
        self,
        folder: AnyPath,
        output: AnyPath,
        pattern: tuple[str, str] | None,
        suffix: str | None,
        force: bool,
        options: dict[str, Any],
    ) -> None:
        self._folder, self._output = Path(folder).resolve(), Path(output).resolve()
        if is_stream(str(self._output)):
            raise NotADirectoryError(f"{output} is a pipe or a device, not a folder")
        if suffix is not None and (suffix := "." + suffix.lstrip(".")).lower() not in WRITABLE:
            raise ValueError(f"suffix {suffix} cannot be written; {SUFFIX_ADVICE}")
        sides = ("mic_channel", "ref_channel", "mic_track", "ref_track")
        named = any(options.get(name) is not None for name in sides)
        self.pairs = find_pairs(self._folder, self._output, pattern, suffix, singly=named)
        self.warnings = passed_over(self._folder, self._output, self.pairs)
        self._template = _template(force, dict(options))
        self._log = self._output / LOG_NAME

    def run(self, executor: Executor | None, jobs: int | None) -> Generator[Record, None, None]:
        """The records, each logged as its pair finishes."""
        if jobs is not None and (executor is not None or not isinstance(jobs, int) or jobs < 1):
            raise ValueError(f"jobs must be 1 or more, and not given with an executor: {jobs!r}")
        with blamed_on(str(self._output)):
            self._output.mkdir(parents=True, exist_ok=True)
        settled, todo = self._sort_out()
        self._start_log(settled, todo)
        yield from settled
        outcomes = (
            on_processes(_work, todo, jobs or usable_cores())
            if executor is None
            else on_executor(_work, todo, executor)
        )
        with closing(outcomes), self._log.open("a") as log:
            for job, future in outcomes:
                try:
                    record = future.result()
                except BrokenExecutor as error:
                    cause = f"its worker process died: {describe(error)}"
                    record = _failure(job.mic, job.ref, cause)
                except Exception as error:
                    record = _failure(job.mic, job.ref, describe(error))
                with blamed_on(str(self._log)):
                    print(json.dumps(record), file=log, flush=True)
                yield record

    def _sort_out(self) -> tuple[list[Record], list[Job]]:
        """Records for the pairs that need no work, and jobs for the rest."""
        settled, todo = [], []
        named = [self._inputs(pair) for pair in self.pairs]
        inputs = {os.path.realpath(path) for paths in named for path in paths if path}
        for pair, (mic, ref) in zip(self.pairs, named, strict=True):
            output = str(self._output / (pair.output or ""))
            if pair.problem or mic is None:
                settled.append(_failure(mic, ref, str(pair.problem)))
            elif os.path.realpath(output) in inputs:
                error = f"{output} is an input, and an input is never overwritten"
                settled.append(_failure(mic, ref, error))
            elif os.path.isfile(output) and not self._template.force:
                settled.append({"status": "skipped", "mic": mic, "ref": ref, "output": output})
            else:
                todo.append(replace(self._template, mic=mic, ref=ref, output=output))
        return settled, todo

    def _inputs(self, pair: Pair) -> list[str | None]:
        return [path and str(self._folder / path) for path in (pair.mic, pair.ref)]

    def _start_log(self, settled: list[Record], todo: list[Job]) -> None:
        """Leave one line a pair, keeping the figures of those that an earlier run finished."""
        lines = _finished(self._log)
        for job in todo:
            lines.pop(job.mic, None)
        for record in settled:
            if record["status"] == "failed" or _key(record) not in lines:
                lines[_key(record)] = json.dumps(record)
        mics = sources_at(str(self._folder / pair.mic) for pair in self.pairs if pair.mic)
        with written_aside(str(self._log), True, mics) as aside, blamed_on(str(self._log)):
            aside.write_text("".join(line + "\n" for line in lines.values()))


def _finished(log: Path) -> dict[str, str]:
    """The line of each microphone that has an output. Torn and damaged lines are left out."""
    lines = {}
    with suppress(FileNotFoundError), log.open(errors="replace") as file:
        for line in file:
            with suppress(ValueError, RecursionError):
                match record := json.loads(line):
                    case {"status": "done" | "skipped", "mic": str(mic)}:
                        lines[mic] = json.dumps(record)
    return lines


def _template(force: bool, options: dict[str, Any]) -> Job:
    """A job without paths. Trying its options also compiles once, not once in every worker."""
    of_one_pair = {"mic", "ref", "output", "plot", "profile", "options"}
    names = {field.name for field in fields(Job)} - of_one_pair
    for_files = {name: options.pop(name) for name in names & options.keys()}
    job = Job("", "", "", force=force, options=options, **for_files)
    if job.offset_s is not None:
        check_offset(job.offset_s)
    for form in filter(None, (job.mic_raw, job.ref_raw)):
        parse_raw(form)
    EchoCanceller(16000, **options)
    return job


def _work(job: Job) -> Record:
    Path(job.output).parent.mkdir(parents=True, exist_ok=True)
    return {"status": "done", **json.loads(json.dumps(asdict(job.run())))}  # as the log has it


def _failure(mic: str | None, ref: str | None, error: str) -> Record:
    """Its error names one of the pair's files."""
    if not any(os.path.basename(path) in error for path in (mic, ref) if path):
        error = f"{mic}: {error}"
    return {"status": "failed", "mic": mic, "ref": ref, "error": error}


def _key(record: Record) -> str:
    return record["mic"] or record["ref"]
