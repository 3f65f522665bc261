"""`rtaec compile`."""

import os
import sys
from typing import Any

import click

from rtaec.cli.common import compile_notice, say
from rtaec_kernels.base.compiling.processors import FAMILIES, families_of


def _aim_numba_at(family: str) -> None:
    from llvmlite.binding import get_host_cpu_features

    try:
        runnable = families_of(get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every system
        runnable = families_of("")
    if family not in runnable:
        raise click.UsageError(
            f"this processor cannot run {family} code, as it must to compile it: "
            f"choose {' or '.join(runnable)}"
        )
    if "numba" in sys.modules:
        raise RuntimeError("--cpu needs a process of its own: Numba has chosen its processor")
    os.environ.update(NUMBA_CPU_NAME=family, NUMBA_CPU_FEATURES="")


def _use_every_kernel(filters: tuple[Any, ...]) -> None:
    from rtaec.canceller import EchoCanceller
    from rtaec.live.portaudio.stream import compile_kernels

    for name in filters:
        EchoCanceller(16000, filter=name, ref_samplerate=48000)
    compile_kernels()


@click.command("compile")
@click.option(
    "--cpu",
    type=click.Choice(list(FAMILIES)),
    help="For every processor of this family or a later one.  [default: this processor alone]",
)
@click.option(
    "--filter",
    "filters",
    type=click.Choice(["kalman", "nlms"]),
    multiple=True,
    default=["kalman"],
    help="The filter to compile; repeat it for both.  [default: kalman]",
)
def compile_ahead(cpu: str | None, filters: tuple[str, ...]) -> None:
    """Compile now, so that no later start has to. Prints the cache's folder.

    One run serves every sample rate, channel count and option. Set NUMBA_CACHE_DIR to choose the
    folder, here and for the program that is to use it.
    """
    if cpu:
        _aim_numba_at(cpu)
    from rtaec_kernels.base.compiling import cache, cache_files
    from rtaec_kernels.base.jit import require_compiler

    require_compiler("`rtaec compile`")
    folder = cache_files.writable_folder()
    with cache.compiling_ahead(cpu or cache.HOST), compile_notice("compiling"):
        _use_every_kernel(filters)
    say(str(folder))
