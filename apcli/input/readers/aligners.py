"""Where each aligner puts the parts of a hit. Each is one entry of data.

Columns are known by their names, so the same entry serves text, Parquet and data frames. The
readers of tables that have no header supply the tool's own names.
"""

from collections.abc import Sequence
from dataclasses import dataclass

#: BLAST's name for a column, and what other tools and `# Fields:` lines call it.
SPELLINGS = {
    "qseqid": ("query id", "query acc.", "query acc.ver", "query seq - id", "qacc", "qaccver"),
    "sseqid": (
        "subject id", "subject acc.", "subject acc.ver", "subject seq - id", "sacc", "saccver",
    ),
    "pident": ("% identity", "percentage of identical matches"),
    "evalue": ("e-value", "expected value", "expect value"),
    "bitscore": ("bit score", "bits"),
    "length": ("alignment length", "alnlen"),
    "mismatch": ("mismatches", "number of mismatches"),
    "gapopen": ("gap opens", "number of gap openings"),
    "qstart": ("q. start", "start of alignment in query"),
    "qend": ("q. end", "end of alignment in query"),
    "sstart": ("s. start", "start of alignment in subject", "tstart"),
    "send": ("s. end", "end of alignment in subject", "tend"),
    "qlen": ("query length",),
    "slen": ("subject length", "tlen"),
    "qcovhsp": ("% query coverage per hsp", "query coverage per hsp"),
    "scovhsp": ("subject coverage per hsp",),
    "qcovs": ("% query coverage per subject",),
}  # fmt: skip
USUAL_NAMES = {other: usual for usual, others in SPELLINGS.items() for other in others}

#: No aligner writes more.
MOST_COLUMNS = 200
#: What vsearch and DIAMOND write for the target of a query with no hit.
NO_HIT = "*"

#: The names that a column may have, in lower case and from the first choice.
Names = Sequence[str]


def usual_name(name: str) -> str:
    """The spelling by which a column is looked up."""
    name = name.strip().lstrip("#").lower()
    return USUAL_NAMES.get(name, name)


def place_of(wanted: Names, headings: Sequence[str] | None) -> int | None:
    names = list(map(usual_name, headings or ()))
    return next((names.index(name) for name in wanted if name in names), None)


@dataclass(frozen=True)
class Side:
    """The columns about one of a hit's two items. The first way to tell its share is used."""

    id: Names
    #: The share that is aligned: as a percentage, or in a scale that the numbers must show.
    percent: Names = ()
    share: Names = ()
    #: Or else how much is aligned, from the first and last place or as a count; and of how much.
    start: Names = ()
    end: Names = ()
    count: Names = ()
    length: Names = ()
    #: Its name within its file, where the ids are files.
    contig: Names = ()


@dataclass(frozen=True)
class Aligner:
    label: str
    sides: tuple[Side, Side]
    identity: Names
    score: Names = ()

    def fits(self, headings: Sequence[str] | None) -> bool:
        needed = [side.id for side in self.sides] + [(*self.identity, *self.score)]
        return all(place_of(names, headings) is not None for names in needed)


ALIGNERS = (
    Aligner(
        "BLAST tabular",  # and DIAMOND, MMseqs2, foldseek and vsearch
        (
            Side(
                id=("qseqid", "query"),
                percent=("qcovhsp", "qcovs"),
                share=("qcov",),
                start=("qstart",),
                end=("qend",),
                count=("length",),
                length=("qlen",),
            ),
            Side(
                id=("sseqid", "target", "subject"),
                percent=("scovhsp",),
                share=("tcov", "scov"),
                start=("sstart",),
                end=("send",),
                count=("length",),
                length=("slen",),
            ),
        ),
        identity=("pident", "fident"),
        score=("bitscore",),
    ),
    Aligner(
        "skani",
        (
            Side(id=("ref_file",), percent=("align_fraction_ref",), contig=("ref_name",)),
            Side(id=("query_file",), percent=("align_fraction_query",), contig=("query_name",)),
        ),
        identity=("ani",),
    ),
    Aligner(
        "Vclust",
        (Side(id=("query",), share=("qcov",)), Side(id=("reference",), share=("rcov",))),
        identity=("ani", "gani", "tani"),
    ),
    Aligner(
        "pyani",
        (Side(id=("query",), share=("query-cov",)), Side(id=("subject",), share=("subject-cov",))),
        identity=("identity",),
    ),
    Aligner(
        "dRep",  # whose "reference" is the query of the aligner that it runs
        (Side(id=("reference",), share=("alignment_coverage",)), Side(id=("querry",))),
        identity=("ani",),
    ),
)
#: It has no header, so its reader names it. Lengths are counted in fragments.
FASTANI = Aligner(
    "fastANI",
    (
        Side(id=("query",), count=("matched",), length=("fragments",)),
        Side(id=("reference",), count=("matched",)),
    ),
    identity=("ani",),
)


def aligner_of(headings: Sequence[str] | None) -> Aligner | None:
    if len(headings or ()) > MOST_COLUMNS:
        return None
    return next((aligner for aligner in ALIGNERS if aligner.fits(headings)), None)
