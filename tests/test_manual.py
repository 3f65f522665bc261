"""The manual's examples run as printed, and its links lead somewhere."""

import ast
import re
import shlex
import shutil

import numpy as np
import pytest

import rtaec
from manual import (
    ELSEWHERE,
    EXAMPLES,
    INSTALLING,
    MEASURING,
    MEASURING_LIVE,
    ON_A_DEVICE,
    PAGES,
    ROOT,
    example,
    prose,
    text,
)
from media_files import record
from recordings import RATE, erle_db, pair, read, run, write, write_pair

SHORTER = {"rtaec bench": "--seconds 1 --rates 8000 --engines kalman,C3"}
README_COMMANDS = [x for x in EXAMPLES if (x.page, x.language) == ("README.md", "sh")][:2]
README_STEPS = {step for x in README_COMMANDS for step in (x.code, *x.code.split(" && "))}


def is_run_here(x):
    """`scripts/check_readme` runs the README's two commands, and with them each of their steps."""
    others = *ON_A_DEVICE, *MEASURING, *MEASURING_LIVE, *INSTALLING, *map(example, ELSEWHERE)
    return not (x.code in README_STEPS or x in others)


HERE = list(filter(is_run_here, EXAMPLES))
TUTORIAL = [x for x in HERE if x.page == "docs/tutorial.md"]


def each(language):
    found = [x for x in HERE if x.language == language and x not in TUTORIAL]
    return pytest.mark.parametrize("one", found, ids=lambda x: x.id)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With every file that an example names."""
    monkeypatch.chdir(tmp_path)
    mic, ref = pair()
    write_pair(tmp_path)
    for name in ("recordings/a", "corpus/a"):
        write_pair(tmp_path, f"{name}_mic.wav", f"{name}_ref.wav")
    write_pair(tmp_path, "recordings/mic/b.wav", "recordings/speaker/b.wav")
    for name in ("meeting.wav", "stereo-calls/a.wav"):
        write(name, np.stack([mic, ref], 1))
    write("array.wav", np.stack(6 * [mic] + 2 * [ref], 1))
    record(tmp_path / "obs.mkv", "flac", ref, mic)
    return tmp_path


def check_outputs(folder):
    for path in folder.glob("**/*clean.wav"):
        assert erle_db(pair()[0], read(path)) > 20


def run_command(one):
    if re.fullmatch(r"rtaec (demo|cancel|batch)[^|<>]*", one.code):  # spare it Numba's start-up
        done = run(*shlex.split(one.code)[1:])
        assert done.exit_code == 0, done.output
        one.check_output(done.output)
        return
    done = one.run(" ".join(more for key, more in SHORTER.items() if key in one.code))
    assert done.returncode == 0, done.stdout
    one.check_output(done.stdout)


@pytest.mark.filterwarnings("ignore:passed over")
@each("python")
def test_python(folder, one, capsys):
    mic, ref = pair()
    names = {"__name__": "__main__", "rtaec": rtaec, "mic": mic, "ref": ref, "block": ref}
    names["aec"] = rtaec.EchoCanceller(RATE)
    exec(one.code, names)
    one.check_output(capsys.readouterr().out)
    assert "clean" not in names or erle_db(mic, names["clean"]) > 20
    assert all(record["status"] == "done" for record in names.get("records", []))
    check_outputs(folder)


@each("sh")
def test_shell(folder, one):
    if one.code.startswith("sox") and not shutil.which("sox"):
        pytest.skip("needs sox")
    run_command(one)
    check_outputs(folder)


def test_the_tutorial_runs_in_order_from_an_empty_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for one in TUTORIAL:
        if one.language == "sh":
            run_command(one)
        else:
            exec(one.code, {})
            one.check_output(capsys.readouterr().out)
    assert np.array_equal(read("clean.wav"), read("rtaec-demo/after.wav"))


def test_every_block_is_of_a_kind_that_is_run():
    assert [x.id for x in EXAMPLES if x.language not in ("python", "sh")] == []


@pytest.mark.parametrize(("key", "file"), ELSEWHERE.items())
def test_an_example_left_to_another_test_is_fetched_there(key, file):
    calls = [x for x in ast.walk(ast.parse(text(f"tests/{file}"))) if isinstance(x, ast.Call)]
    assert key in [x.value for call in calls for x in call.args if isinstance(x, ast.Constant)]


@pytest.mark.parametrize("one", INSTALLING, ids=lambda x: x.id)
def test_each_way_to_install_is_a_line_of_the_script_that_checks_them(one):
    lines = [line.strip() for line in text("scripts/check_install").splitlines()]
    assert one.code.replace("/path/to", "$work") in lines


def links(page):
    """The path and the anchor of each, but for those to the web."""
    for target, _, anchor in (x.partition("#") for x in re.findall(r"\]\((\S+?)\)", text(page))):
        if not target.startswith("http"):
            yield ((ROOT / page).parent / target if target else ROOT / page).resolve(), anchor


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_index_leads_to_every_page():
    listed = {path for path, _ in links("docs/README.md")}
    unlisted = [page for page in PAGES if (ROOT / page).resolve() not in listed]
    assert unlisted == ["README.md", "docs/README.md"]


@pytest.mark.parametrize("page", PAGES)
def test_the_scripts_named_in_prose_exist_and_have_their_flags(page):
    for script, rest in re.findall(r"`(?:python )?(scripts/[\w/.]+)([^`]*)`", prose(page)):
        assert (ROOT / script).exists(), script
        assert all(flag in text(script) for flag in re.findall(r"--[\w-]+", rest)), rest
