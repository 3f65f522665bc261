"""What `import rtaec` offers, and what it leaves unloaded."""

import subprocess
import sys
from collections import Counter
from importlib import metadata
from pathlib import Path

import pytest

import rtaec
import rtaec_kernels

MOST_MODULES = 16  # in a folder: what a reader takes in at a glance


def printed_by(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_the_version_is_the_installed_one():
    assert rtaec.__version__ == metadata.version("rtaec")


def test_scene_is_there_after_a_bare_import():
    code = "import rtaec; print('scene' in dir(rtaec), len(rtaec.scene.voice('far', 8000, 1)))"
    assert printed_by(code) == ["True", "8000"]


def test_the_streaming_object_loads_nothing_of_files_or_devices():
    loaded = printed_by("import rtaec, sys; rtaec.EchoCanceller(16000); print(*sys.modules)")
    ours = {name.split(".")[1] for name in loaded if name.startswith("rtaec.")}
    assert ours == {"base", "canceller", "engine", "parameters", "stats"}
    assert not {"soundfile", "sounddevice", "soxr"} & set(loaded)


@pytest.mark.parametrize(
    ("system", "needed"),
    [("maxsize = 2**31 - 1", "a 64-bit Python"), ("byteorder = 'big'", "a little-endian")],
)
def test_a_system_that_cannot_work_is_refused_at_import(system, needed):
    code = f"import sys; sys.{system}; import rtaec"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f"ImportError: rtaec needs {needed}" in done.stderr


def test_no_folder_outgrows_a_glance():
    roots = [Path(package.__file__).parent for package in (rtaec, rtaec_kernels)]
    files = [path for root in roots for path in root.rglob("*.py")]
    counts = Counter(path.parent for path in files)
    assert [folder for folder, count in counts.items() if count > MOST_MODULES] == []
