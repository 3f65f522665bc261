import subprocess
import sys

import click
import numba
import pytest
from click.testing import CliRunner

from rtaec.cli import common
from rtaec_kernels.base.jit import kernel


def test_help_does_not_import_numba():
    code = (
        "import sys; from click.testing import CliRunner; from rtaec.cli import main\n"
        "for name in [[], *([name] for name in main.commands)]:\n"
        "    assert 'Usage' in CliRunner().invoke(main, [*name, '--help']).stdout\n"
        "assert 'numba' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("error", "line", "status"),
    [
        (ValueError("two\nlines"), "error: two lines", 1),
        (OSError(28, "No space", "a.wav"), "error: a.wav: No space", 1),
        (KeyError("x"), "error: KeyError: 'x'", 1),
        (MemoryError(), "error: MemoryError", 1),
        (click.UsageError("wrong"), "error: wrong", 2),
        (KeyboardInterrupt(), "interrupted", 130),
    ],
)
def test_whatever_is_raised_becomes_one_line(error, line, status):
    group = common.OneLineErrors()

    @group.command()
    def fail():
        raise error

    result = CliRunner().invoke(group, ["fail"])
    assert (result.stderr, result.exit_code) == (f"rtaec: {line}\n", status)


def one():
    return 1


def test_compiling_is_announced_once_and_only_if_it_happens(monkeypatch, tmp_path):
    told = []
    monkeypatch.setattr(common, "tell", told.append)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with common.compile_notice():
        kernel(one)()
        kernel(lambda: 2)()
    assert told == [common.COMPILING]
    with common.compile_notice():
        kernel(one)()  # from the cache
        numba.njit(one)()  # not ours
    assert told == [common.COMPILING]
