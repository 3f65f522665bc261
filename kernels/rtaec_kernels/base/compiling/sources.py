"""Which sources a kernel is made of. It embeds its callees and their constants."""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# Read as the package loads, so that an edit while a process runs cannot be taken for its code.
_SOURCES = {
    ".".join(path.relative_to(_ROOT.parent).with_suffix("").parts): path.read_bytes()
    for path in _ROOT.rglob("*.py")
    if path.stem.isidentifier()  # not an editor's lock file
}
# Parsing the sources instead would add a tenth of a second to every start.
_IMPORT = re.compile(r"^[ \t]*(?:from +(\.*)([\w.]*) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _imports(module: str) -> set[str]:
    found = set()
    for dots, path, names in _IMPORT.findall(_SOURCES[module].decode()):
        start = ".".join(filter(None, [*module.split(".")[: -len(dots)], path]))
        for name in (start, *(f"{start}.{word}" for word in re.findall(r"[\w.]+", names))):
            found |= {name.lstrip("."), name.lstrip(".") + ".__init__"}
    return found & _SOURCES.keys()


def dependencies(module: str) -> set[str]:
    """The module, and all of this package that it imports, directly or not."""
    found, new = set(), {module}
    while new:
        found |= new
        new = set().union(*map(_imports, new)) - found
    return found


@functools.cache
def digest(module: str, file: str) -> str:
    """Changes with the module's dependencies; outside the package, with its file or any in here."""
    inside = module in _SOURCES
    parts = [_SOURCES[name] for name in sorted(dependencies(module) if inside else _SOURCES)]
    own = b"" if inside else Path(file).read_bytes()
    return hashlib.sha256(b"\0".join([own, *parts])).hexdigest()
