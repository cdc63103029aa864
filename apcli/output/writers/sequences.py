"""The exemplars' records, as FASTA."""

from typing import IO, NamedTuple

from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike
from apcli.input.loading.dataset import Dataset, name_of
from apcli.input.readers.content import Request, Sequences
from apcli.input.readers.formats import open_content
from apcli.input.readers.records import record_numbers
from apcli.results.classes import Clustering


class Records(NamedTuple):
    """A title and the letters for each of a result's items, or None where they are lacking."""

    records: list[tuple[str, str] | None]
    where: str


def records_for(
    ids: list[str], given: Dataset | PathLike | None, monitor: Monitor, format: str = "FASTA"
) -> Records:
    sequences = None
    if isinstance(given, Dataset):
        sequences = given.sequences
    elif given is not None:
        with open_content(given, Request(name_of(given), monitor=monitor)) as content:
            if not isinstance(content, Sequences):
                raise DataError(f"{name_of(given)}: is not FASTA. Give --sequences a FASTA file")
        sequences = content
    if given is None or sequences is None:
        raise UsageError(
            f"writing {format} needs the items' sequences. Give them with --sequences FILE"
        )
    records = list(zip(sequences.titles, sequences.texts, strict=True))
    numbers = record_numbers(ids, sequences)
    return Records([None if n is None else records[n] for n in numbers], name_of(given))


def records_in(result: Clustering) -> Records | None:
    """The exemplars' records, which a result keeps if it was made from sequences."""
    saved = result.extras.get("features")
    if saved is None or saved["width"] is not None:
        return None
    # Release 1.1 kept no titles.
    titles = saved.get("titles") or [result.ids[item] for item in result.exemplars]
    records: list[tuple[str, str] | None] = [None] * result.n
    for item, title, letters in zip(result.exemplars, titles, saved["rows"], strict=True):
        records[item] = (title, str(letters))
    return Records(records, "the result")


def require_records(records: Records, ids: list[str], items: list[int]) -> None:
    if absent := [ids[item] for item in items if records.records[item] is None]:
        raise DataError(
            f"{records.where}: has no sequence for {listed(map(repr, absent))}. "
            "Give the FASTA file that the input was made from"
        )


def write_fasta(file: IO[bytes], result: Clustering, records: Records) -> None:
    require_records(records, result.ids, result.exemplars.tolist())
    for title, letters in filter(None, (records.records[item] for item in result.exemplars)):
        file.write(f">{title}\n{letters}\n".encode())
