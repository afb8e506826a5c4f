"""Keeps the manual's reference tables in step with the declarations that they come from.

A page holds each such table under a line `<!-- table: NAME -->`. To rewrite them all, run the
tests with CELLGAUGE_UPDATE_DOCS=1.
"""

import os
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def check_table(page, name, headings, rows):
    lines = [f"| {' | '.join(map(str, row))} |\n" for row in (headings, ["---"] * len(headings), *rows)]
    text = (DOCS / page).read_text(encoding="utf-8")
    found = re.search(rf"<!-- table: {re.escape(name)} -->\n((?:\|.*\n)*)", text)
    assert found, f"docs/{page} has no table {name!r}"
    if os.environ.get("CELLGAUGE_UPDATE_DOCS"):
        updated = text[: found.start(1)] + "".join(lines) + text[found.end(1) :]
        (DOCS / page).write_text(updated, encoding="utf-8")
    else:
        assert found[1] == "".join(lines), f"docs/{page} is out of date: run with CELLGAUGE_UPDATE_DOCS=1"
