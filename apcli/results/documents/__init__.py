"""Results as JSON documents, in both directions. docs/results.md describes them."""

from apcli.results.documents.writing import (
    FORMATS,
    SUMMARY,
    VERSION,
    bound_of,
    first_number,
    ids_of,
    to_document,
    with_nulls,
)

__all__ = [
    "FORMATS", "SUMMARY", "VERSION", "bound_of", "first_number", "ids_of", "to_document",
    "with_nulls",
]  # fmt: skip
