"""The sources for the measures of sequences and allele calls, and what they ask of their input."""

import numpy as np

from apcli.base.arrays import Array
from apcli.base.choices import EXACT_MEASURES
from apcli.base.errors import UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Measure
from apcli.input.readers.content import Request
from apcli.input.readers.records import length_of
from apcli.input.readers.text.fasta import FOREIGN
from apcli.similarity.measures.computed import Computed
from apcli.similarity.measures.differences import Differences
from apcli.similarity.measures.texts.edits import Edits
from apcli.similarity.measures.texts.letters import NUCLEOTIDES, alphabet_of, reverse_complement
from apcli.similarity.measures.texts.semiglobal import Coverage, Semiglobal
from apcli.similarity.measures.texts.strands import EitherStrand
from apcli.similarity.rows.source import Similarity

#: The longest sequence that is aligned. The time for a pair grows as the square of this.
LONGEST_ALIGNED = 400_000
#: A row is remarked on if it has less than this share of the usual number of known places.
MOSTLY_KNOWN = 0.8


def has_own_source(measure: Measure) -> bool:
    return measure.sim in EXACT_MEASURES or measure.strand == "both"


def source_for(data: Array, measure: Measure, ids: list[str], request: Request) -> Similarity:
    if measure.sim == "differences":
        return _differences(data, ids, request)
    both_strands = measure.strand == "both"
    if both_strands and alphabet_of(data) is not NUCLEOTIDES:
        raise UsageError(f"--strand both is for DNA and RNA, which {request.name} does not hold")
    if measure.sim == "spectrum":
        doubled = np.array([*data, *map(reverse_complement, data)], dtype=object)
        return EitherStrand(Computed(doubled, measure))
    _refuse_too_long(data, ids, request)
    if measure.sim != "semiglobal":
        return Edits(data, measure.sim == "identity", both_strands)
    _refuse_foreign_letters(data, ids, request)
    source = Semiglobal(data, Coverage(measure.coverage or 0.0, measure.mutual), both_strands)
    _warn_of_empty(source.lengths, ids, request)
    return source


def _refuse_too_long(texts: Array, ids: list[str], request: Request) -> None:
    for name, text in zip(ids, texts, strict=True):
        if len(text) > LONGEST_ALIGNED and (length := length_of(text)) > LONGEST_ALIGNED:
            request.fail(
                f"{name!r} has {length:,} letters, and at most {LONGEST_ALIGNED:,} are aligned. "
                "Compare whole genomes with skani or mash, and give their table. "
                "If these are aligned already, give --sim differences"
            )


def _refuse_foreign_letters(texts: Array, ids: list[str], request: Request) -> None:
    for name, text in zip(ids, texts, strict=True):
        if foreign := FOREIGN.search(text):
            request.fail(
                f"{name!r} has {foreign[0]!r}, which is not a residue. "
                "For other text, give --sim identity or levenshtein"
            )


def _warn_of_empty(known: Array, ids: list[str], request: Request) -> None:
    if empty := [ids[item] for item in np.flatnonzero(known == 0)]:
        request.warn(
            f"nothing is known of {counted(len(empty), 'item')}, "
            f"which will link to nothing: {listed(empty)}"
        )


def _differences(data: Array, ids: list[str], request: Request) -> Differences:
    if data.ndim == 1:
        lengths = np.array([len(text) for text in data])
        if (odd := np.flatnonzero(lengths != lengths[0])).size:
            request.fail(
                f"--sim differences needs an alignment, but {ids[odd[0]]!r} has length "
                f"{lengths[odd[0]]} and {ids[0]!r} has {lengths[0]}. "
                "Align them first, or give --sim semiglobal"
            )
    elif data.dtype != object and (data == 0).any() and np.fmax.reduce(data, None) <= 2:
        request.warn(
            "has only 0, 1 and 2, and --sim differences takes 0 for no call. "
            "If 0 is a value, give --method hamming"
        )
    source = Differences(data)
    _warn_of_empty(source.known, ids, request)
    is_sparse = (source.known > 0) & (source.known < MOSTLY_KNOWN * np.median(source.known))
    if patchy := [ids[item] for item in np.flatnonzero(is_sparse)]:
        request.warn(
            f"many places are unknown in {counted(len(patchy), 'item')}: {listed(patchy)}. "
            "Such items seem close to all; --never keeps them from standing for others"
        )
    return source
