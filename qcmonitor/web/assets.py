"""The files that are sent to the browser."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

# Spelt out, since the system's table can call a script plain text, which browsers refuse.
_TYPES = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}


@cache
def assets() -> dict[str, str]:
    """Returns the text of every file in `static`, by its path there."""
    return dict(_walk(files(__package__) / "static", ""))


def content_type(path: str) -> str:
    return _TYPES.get(path.rpartition(".")[2], "text/plain")


def _walk(folder: Traversable, prefix: str) -> Iterator[tuple[str, str]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _walk(entry, f"{prefix}{entry.name}/")
        elif not entry.name.startswith("."):
            yield prefix + entry.name, entry.read_text(encoding="utf-8")
