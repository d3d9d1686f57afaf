"""Markdown tables, and their places in docs/figures.md."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "figures.md"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], words: int = 1) -> str:
    """The first `words` columns are set to the left, and the rest to the right."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|" + "---|" * words + "--:|" * (len(header) - words))
    return "\n".join(lines)


def literal(text: str) -> str:
    """Keeps a file's name from being read as markup, in a page or a terminal."""
    printable = "".join(each if each.isprintable() else "?" for each in text)
    return re.sub(r"[\\`*_|<>\[\]&~]", r"\\\g<0>", printable)


def write_block(name: str, text: str, page: Path = PAGE) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- /name -->`."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = page.read_text("utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise ValueError(f"{page} has no {opening} followed by {closing}")
    page.write_text(f"{before}{opening}\n\n{text}\n\n{closing}{after}", "utf-8")
