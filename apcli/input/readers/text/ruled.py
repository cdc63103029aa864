"""CheckM's default table: columns that are lined up with spaces, between rules of dashes."""

import re

from apcli.input.readers.frame import Frame
from apcli.input.readers.text.textfile import TextFile

RULE = re.compile(r"-{20,}\s*")
#: A cell may have single spaces in it.
GAP = re.compile(r" {2,}")


def is_ruled(lines: list[str]) -> bool:
    """Its log may stand above it."""
    rules = [number for number, line in enumerate(lines) if RULE.fullmatch(line)]
    return len(rules) > 1 and rules[1] == rules[0] + 2 and "Bin Id" in lines[rules[0] + 1]


def read_ruled(text: TextFile) -> Frame:
    """It is copied with tabs. All else becomes blank lines, so that errors name the right line."""
    copy = text.new_file()
    rules = 0
    for line in map(bytes.decode, text.file):
        is_rule = RULE.fullmatch(line) is not None
        if is_rule:
            rules += 1
        cells = GAP.split(line.strip()) if rules in (1, 2) and not is_rule else []
        copy.write("\t".join(cells).encode() + b"\n")
    return text.as_table(None, copy)
