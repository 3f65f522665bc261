"""The cache of compiled kernels. A kernel declared anew stands for the next process."""

import ast
import errno
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import rtaec_kernels
from interpreting import needs_compiler
from rtaec_kernels.base.compiling import cache, cache_files, sources
from rtaec_kernels.base.compiling.processors import FAMILIES, families_of
from rtaec_kernels.base.jit import kernel
from rtaec_kernels.base.state import State

pytestmark = needs_compiler

ROOT = Path(rtaec_kernels.__file__).parent


def seven():
    return 7


def is_cached():
    compiled = kernel(seven)
    assert compiled() == 7
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "rtaec"


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[:-100], lambda old: old[:900] + bytes(512) + old[1412:]],
    ids=["empty", "cut", "holed"],
)
def test_a_damaged_file_is_a_miss_and_is_replaced(folder, damage):
    assert not is_cached()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [is_cached(), is_cached()] == [False, True]


def test_a_whole_file_that_does_not_load_is_a_miss(folder):
    is_cached()
    cache_files.write(next(folder.iterdir()).stem, b"no pickle")
    assert [is_cached(), is_cached()] == [False, True]


def test_an_upgrade_on_a_full_disk_never_leads_to_the_old_code(folder, monkeypatch):
    def fill_up(path, content):
        path.write_text("the first part")
        raise OSError(errno.ENOSPC, "No space left on device")

    is_cached()
    before = list(folder.iterdir())
    monkeypatch.setattr(sources, "digest", lambda *_: "upgraded")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert [is_cached(), is_cached()] == [False, False]
    assert list(folder.iterdir()) == before
    with cache.compiling_ahead(cache.HOST), pytest.raises(OSError, match="No space"):
        is_cached()


def test_it_runs_with_nowhere_to_write(folder):
    folder.touch()  # a file in the folder's place stops even root
    assert [is_cached(), is_cached()] == [False, False]


def test_without_a_home_the_virtual_environment_serves(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache_files, "user_cache_dir", lambda *_, **__: tmp_path / "home/rtaec")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert [is_cached(), is_cached()] == [False, True]


def test_the_least_recently_used_files_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache_files, "LIMIT_BYTES", 3500)
    for age, name in enumerate("abc"):
        cache_files.write(name, bytes(1000))
        os.utime(folder / f"{name}.kernel", (age, age))
    (folder / "foreign").write_bytes(bytes(5000))
    assert cache_files.read("a") == bytes(1000)
    cache_files.write("d", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d", "foreign"]


def test_a_state_with_other_fields_gets_other_code(folder):
    for names in (["a", "b"], ["b", "a"]):
        state = type("Pair", (State,), {"__annotations__": dict.fromkeys(names, int)})()
        state.a, state.b = 1, 2
        assert kernel(lambda pair: pair.a)(state) == 1


def test_no_import_escapes_the_search_for_dependencies():
    for path in ROOT.rglob("*.py"):
        module = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
        named = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                start = importlib.util.resolve_name(relative, module.rpartition(".")[0])
                named |= {start, *(f"{start}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
        named = {name for name in named if name.startswith(ROOT.name)}
        ours = {name for name in named if (ROOT.parent / f"{name.replace('.', '/')}.py").exists()}
        assert ours <= sources.dependencies(module)


def test_families():
    assert families_of("+neon") == families_of("") == ["generic"]
    haswell = ",".join("+" + name for name in FAMILIES["x86-64-v3"]) + ",-avx512f"
    assert families_of(haswell) == ["x86-64-v3", "x86-64-v2", "generic"]
    assert families_of(haswell.replace("+fma", "-fma")) == ["x86-64-v2", "generic"]


@pytest.fixture
def package(tmp_path):
    """A copy of the compiling machinery, with a kernel that calls one in another file."""
    copied = tmp_path / "copied"
    shutil.copytree(ROOT / "base", copied / "base", ignore=shutil.ignore_patterns("__pycache__"))
    (copied / "__init__.py").touch()
    (copied / "inner.py").write_text("from .base.jit import kernel\n@kernel\ndef g(): return 1\n")
    (copied / "outer.py").write_text(
        "from .base.jit import kernel\nfrom .inner import g\n@kernel\ndef f(): return g()\n"
    )
    return copied


def result_and_hits(package, ahead_for=None, **environment):
    code = (
        f"from copied.base.compiling import cache\n"
        f"cache.KernelCache.ahead_for = {ahead_for!r}\n"
        "from copied.outer import f; print(f(), len(f.stats.cache_hits))"
    )
    home = str(package.parent / "home")
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env |= {"HOME": home, "XDG_CACHE_HOME": home} | environment
    command = [sys.executable, "-B", "-c", code]
    return tuple(map(int, subprocess.check_output(command, cwd=package.parent, env=env).split()))


def test_only_a_change_to_what_a_kernel_imports_compiles_it_again(package):
    files = set(package.rglob("*"))
    assert result_and_hits(package) == (1, 0)
    assert set(package.rglob("*")) == files  # so an uninstall leaves no folder behind
    (package / "unrelated.py").write_text("x = 1")
    moved = package.parent / "moved"  # another installation, with the same home
    shutil.copytree(package, moved / "copied")
    (moved / "home").symlink_to(package.parent / "home")
    inner = package / "inner.py"
    inner.write_text(inner.read_text().replace("1", "2"))
    assert result_and_hits(package) == (2, 0)
    assert result_and_hits(moved / "copied") == (1, 1)


def test_code_for_a_family_serves_only_if_it_was_compiled_ahead(package):
    assert result_and_hits(package, NUMBA_CPU_NAME="generic") == (1, 0)
    assert result_and_hits(package) == (1, 0)
    shutil.rmtree(package.parent / "home")
    assert result_and_hits(package, "generic", NUMBA_CPU_NAME="generic") == (1, 0)
    assert result_and_hits(package) == (1, 1)
    assert result_and_hits(package, cache.HOST) == (1, 0)
