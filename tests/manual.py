"""The pages of the manual and their examples.

An example is a fenced block, or a whole command within a sentence. `test_manual.py` runs every one
that is not given to another test here.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "CHANGELOG.md"]
PAGES += sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
IN_A_SENTENCE = re.compile(
    r"`(?:RUN )?((?:python scripts/|pip |git )[^`]+|rtaec (?:cancel [^`]+\.wav|compile -[^`]+))`"
)

# The key by which a test fetches an example, and that test's file.
ELSEWHERE = {
    "sd.Stream(": "live/test_examples.py",
    "while call.queued": "live/test_examples.py",
    "call.ablocks(": "live/test_examples.py",
    "examples/live_callback.py": "live/test_examples.py",
    "examples/voice_agent.py": "live/test_examples.py",
    "examples/speech_client.py": "live/test_examples.py",
    "train/train.py": "scripts/train/test_train.py",
    "git show": "scripts/train/test_train.py",
    "pipecat": "integrations/test_pipecat.py",
    "A transport that refuses a mixer": "integrations/test_pipecat_transports.py",
    "LiveKit agents": "integrations/test_livekit.py",
    "Background sounds": "integrations/test_livekit_tracks.py",
    "LiveKit devices": "integrations/test_livekit_apm.py",
    "Without a framework": "integrations/test_link.py",
}


class Example(NamedTuple):
    """A block of Python or one command, with the output that the manual shows for it, if any."""

    page: str
    heading: str
    language: str
    code: str
    shown: str | None = None

    @property
    def id(self):
        return f"{Path(self.page).stem}: {self.code if self.language == 'sh' else self.heading}"

    @property
    def script(self):
        """Its name, in a command that begins with `python`."""
        return Path(self.code.split()[1]).stem

    def run(self, more_flags=""):
        """In a shell, as printed. Standard error is in the result's `stdout`."""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = ["bash", "-o", "pipefail", "-c", f"{self.code} {more_flags}"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
        return subprocess.run(command, env=os.environ | {"PATH": path}, **pipes)

    def check_output(self, printed):
        """It is what the manual shows, but for numbers, spacing and lines shown as `...`."""
        if self.shown is not None:
            wanted = ["(.*\n)*" if x == "...\n" else re.escape(x) for x in _wording(self.shown)]
            lines = [line for line in _wording(printed) if "compiling for" not in line]
            assert re.fullmatch("".join(wanted), "".join(lines)), printed


def _wording(output):
    lines = re.sub(r"[-+]?\d+(\.\d+)?", "0", output).strip().splitlines()
    return [" ".join(line.split()) + "\n" for line in lines]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", text(page))


def _examples(page):
    found = []
    for fence in FENCE.finditer(text(page)):
        heading = re.findall(r"^#+ (.*)", FENCE.sub("", fence.string[: fence.start()]), re.M)[-1]
        language, code = fence.groups()
        if language == "sh":
            for line in re.split(r"(?<!\|)\n", code.strip()):
                found.append(Example(page, heading, "sh", line.split("  #")[0].strip()))
        elif language == "console" and code.startswith("$ "):
            for part in re.split(r"^\$ ", code, flags=re.M)[1:]:
                found.append(Example(page, heading, "sh", *part.split("\n", 1)))
        elif language == "text" and found and found[-1][1:3] == (heading, "python"):
            found[-1] = found[-1]._replace(shown=code)
        elif language != "mermaid" and "─►" not in code:  # which are drawings
            found.append(Example(page, heading, language, code))
    spans = dict.fromkeys(" ".join(x.split()) for x in IN_A_SENTENCE.findall(prose(page)))
    return found + [Example(page, "", "sh", span) for span in spans]


EXAMPLES = [example for page in PAGES for example in _examples(page)]
# live/test_examples.py runs each of these.
ON_A_DEVICE = [x for x in EXAMPLES if re.match(r"rtaec (live|devices|bench --device)", x.code)]
# The tests that are marked `measuring` run these, the first kind in live/test_measuring.py.
_SCRIPTS = [x for x in EXAMPLES if re.match(r"python scripts/(measure|paper)/", x.code)]
MEASURING_LIVE = [x for x in _SCRIPTS if x.script in ("bench_live", "meeting", "virtual_mic_lag")]
MEASURING = [x for x in _SCRIPTS if x not in MEASURING_LIVE]
# scripts/check_install runs these.
INSTALLING = [x for x in EXAMPLES if x.page == "docs/installing.md"]


def example(key):
    """The one example under the heading `key`, or else the one whose code holds it."""
    assert key in ELSEWHERE
    (found,) = [x for x in EXAMPLES if x.heading == key] or [x for x in EXAMPLES if key in x.code]
    return found
