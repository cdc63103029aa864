"""The files of `--keep` and `--never`: a list of ids, a saved result, or FASTA."""

from typing import NamedTuple

from apcli.base.errors import DataError
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike
from apcli.input.readers.access.opener import display_name, rereadable
from apcli.input.readers.names import read_ids
from apcli.input.readers.text.fasta import is_fasta
from apcli.input.side.results import read_result
from apcli.results.classes import Clustering


class Chosen(NamedTuple):
    ids: list[str]
    #: Whether they were chosen from earlier data, and so may be gone from today's.
    is_earlier_answer: bool


def read_chosen(path: PathLike, first_number: int, monitor: Monitor) -> Chosen:
    """A result's unnamed items are numbered from `first_number`, whatever it showed."""
    file = rereadable(path)
    lines = read_ids(file, monitor)
    if is_fasta(lines):
        titles = [line[1:].split() for line in lines if line.startswith(">")]
        return Chosen([words[0] for words in titles if words], True)
    if not lines or not (lines[0] == "{" or lines[0].startswith('{"')):
        return Chosen(lines, False)
    result = read_result(file)
    if not isinstance(result, Clustering):
        raise DataError(
            f"{display_name(path)}: is a result with no exemplars. "
            "Give one from `cover`, `k` or `run`, a FASTA file, or a list of ids"
        )
    if not result.named:
        return Chosen([str(item + first_number) for item in result.exemplars], True)
    return Chosen([result.ids[item] for item in result.exemplars], True)
