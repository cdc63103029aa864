"""chemfp's FPS: a fingerprint in hexadecimal, a tab, and a molecule's id."""

from collections.abc import Iterable

import numpy as np

from apcli.base import machine
from apcli.input.readers.content import Request, Table


def is_fps(head: list[str]) -> bool:
    return head[0].strip() == "#FPS1"


def read_fps(lines: Iterable[str], request: Request) -> Table:
    """A feature for each bit."""
    bits = None
    ids: list[str] = []
    fingerprints: list[bytes] = []
    for number, line in enumerate(lines, 1):
        if line.startswith("#num_bits="):
            bits = int(line.partition("=")[2])
        elif line.strip() and line[0] != "#":
            digits, name, *_ = [*line.rstrip("\r\n").split("\t"), ""]
            fingerprints.append(_from_hexadecimal(digits))
            bits = bits or 4 * len(digits)
            if not name or not fingerprints[-1] or len(fingerprints[-1]) != (bits + 7) // 8:
                request.fail(
                    f"line {number} is not a fingerprint of {bits} bits, a tab and an id. "
                    "Copy the file again"
                )
            ids.append(name)
    if not ids or bits is None:
        request.fail("has no fingerprints. Check the step that wrote it")
    machine.require(len(ids) * bits, f"reading {request.name}", "Allow more memory")
    packed = np.frombuffer(b"".join(fingerprints), dtype=np.uint8).reshape(len(ids), -1)
    request.note("the Tanimoto distance of fingerprints is --method jaccard")
    unpacked = np.unpackbits(packed, axis=1, count=bits, bitorder="little")
    return Table(unpacked, ids, kind="features", how=["FPS fingerprints"])


def _from_hexadecimal(digits: str) -> bytes:
    """Empty if they are not."""
    try:
        return bytes.fromhex(digits)
    except ValueError:
        return b""
