"""What sequence tools write: the exemplars as FASTA, and members as `.uc` and `.clstr`."""

from typing import IO, NamedTuple

import numpy as np

from apcli.base.arrays import Flags
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike
from apcli.input.loading.dataset import Dataset, name_of
from apcli.input.loading.saved import origin_of
from apcli.input.readers.content import Request, Sequences
from apcli.input.readers.formats import open_content
from apcli.input.readers.records import length_of, record_numbers
from apcli.output.writers.wording import as_percentage
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.documents import ids_of
from apcli.similarity.measures.texts.letters import NO_GAPS, is_nucleic, reverse_complement
from apcli.similarity.measures.texts.semiglobal import Coverage, Semiglobal

#: What `.uc` has in a field that does not apply, or is not known.
UNKNOWN = "*"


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


class Member(NamedTuple):
    item: int
    name: str
    text: str | None
    #: None for the exemplar, and where the values are no identities and there are no sequences.
    identity: float | None = None
    strand: str = "+"

    @property
    def length(self) -> str:
        return UNKNOWN if self.text is None else str(length_of(self.text))


def write_uc(file: IO[bytes], result: Clustering, records: Records | None) -> None:
    """An S row for each exemplar, an H row for each member, and last a C row for each cluster."""
    rows: list[list[object]] = []
    totals: list[list[object]] = []
    for number, (exemplar, *members) in enumerate(_clusters(result, records)):
        rows.append(["S", number, exemplar.length, *[UNKNOWN] * 5, exemplar.name, UNKNOWN])
        for member in members:
            identity = UNKNOWN if member.identity is None else f"{member.identity:.1f}"
            is_copy = member.text is not None and member.text == exemplar.text
            hit = [identity, member.strand, 0, 0, "=" if is_copy else UNKNOWN]
            rows.append(["H", number, member.length, *hit, member.name, exemplar.name])
        totals.append(["C", number, len(members) + 1, *[UNKNOWN] * 5, exemplar.name, UNKNOWN])
    ids = ids_of(result)
    for item in np.flatnonzero(result.labels < 0):  # as vsearch writes a sequence with no hit
        rows.append(["N", *[UNKNOWN] * 7, " ".join(ids[item].split()), UNKNOWN])
    for row in rows + totals:
        file.write(("\t".join(map(str, row)) + "\n").encode(errors="replace"))


def write_clstr(file: IO[bytes], result: Clustering, records: Records) -> None:
    """Each cluster's items in the input's order, with a star for the exemplar."""
    require_records(records, result.ids, list(range(result.n)))
    nucleic = is_nucleic([record[1] for record in records.records if record])
    for number, cluster in enumerate(_clusters(result, records)):
        lines = [f">Cluster {number}"]
        for place, member in enumerate(sorted(cluster)):
            strand = f"{member.strand}/" if nucleic else ""
            role = "*" if member.identity is None else f"at {strand}{member.identity:.2f}%"
            unit = "nt" if nucleic else "aa"
            lines.append(f"{place}\t{member.length}{unit}, >{member.name}... {role}")
        file.write(("\n".join(lines) + "\n").encode(errors="replace"))


def _clusters(result: Clustering, records: Records | None) -> list[list[Member]]:
    """Each with its exemplar first."""
    origin = origin_of(result)
    names = [" ".join(name.split()) for name in ids_of(result)]
    found = records.records if records else [None] * result.n
    texts = [record[1] if record else None for record in found]
    clusters = [[Member(item, names[item], texts[item])] for item in result.exemplars.tolist()]
    are_reversed = np.zeros(result.n, dtype=bool)
    if origin.measure.strand == "both" and None not in texts:
        are_reversed = _find_reversed(result, list(map(str, texts)))
    for item, label in enumerate(result.labels.tolist()):
        exemplar = clusters[label][0]
        if item == exemplar.item or label < 0:
            continue
        text = texts[item]
        identity = as_percentage(float(result.similarities[item]), origin)
        if identity is None and text is not None and exemplar.text is not None:
            facing = reverse_complement(text) if are_reversed[item] else text
            identity = _identity(facing, exemplar.text)
        strand = "-" if are_reversed[item] else "+"
        clusters[label].append(Member(item, names[item], text, identity, strand))
    return clusters


def _find_reversed(result: Clustering, texts: list[str]) -> Flags:
    """Whether each item's reverse complement fits its exemplar better than it does."""
    doubled = np.array([*texts, *map(reverse_complement, texts)], dtype=object)
    source = Semiglobal(doubled, Coverage(), both_strands=False)
    exemplars = exemplar_of_each(result)
    members = np.flatnonzero(~np.isnan(result.similarities))
    forward = source.values_at(members, exemplars[members])
    reverse = source.values_at(members + result.n, exemplars[members])
    return np.isin(np.arange(result.n), members[reverse > forward])


def _identity(first: str, second: str) -> float:
    """As `--sim identity`, for a result that has other values."""
    from rapidfuzz.distance import Levenshtein

    first, second = (text.upper().translate(NO_GAPS) for text in (first, second))
    return 100 * Levenshtein.normalized_similarity(first, second)
