"""CheckM's default table: columns that are lined up with spaces, between rules of dashes."""

import re
from typing import IO

RULE = re.compile(r"-{20,}\s*")
#: A cell may have single spaces in it.
GAP = re.compile(r" {2,}")


def is_ruled(lines: list[str]) -> bool:
    """Its log may stand above it."""
    rules = [number for number, line in enumerate(lines) if RULE.fullmatch(line)]
    return len(rules) > 1 and rules[1] == rules[0] + 2 and "Bin Id" in lines[rules[0] + 1]


def write_with_tabs(file: IO[bytes], copy: IO[bytes]) -> None:
    """All else becomes blank lines, so that errors name the right line."""
    rules = 0
    for line in map(bytes.decode, file):
        is_rule = RULE.fullmatch(line) is not None
        if is_rule:
            rules += 1
        cells = GAP.split(line.strip()) if rules in (1, 2) and not is_rule else []
        copy.write("\t".join(cells).encode() + b"\n")
    copy.seek(0)
