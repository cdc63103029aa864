"""A list with a word on each line, for the measures that compare words."""

import numpy as np

from apcli.input.readers.content import Table, Wants
from apcli.input.readers.text.textfile import TextFile


def is_word_list(text: TextFile) -> bool:
    """A word may have spaces, and some may have commas."""
    lines = [line.strip() for line in text.head if line.strip()]
    reading = text.request.reading
    if text.request.wants is not Wants.WORDS or reading.delimiter or reading.columns:
        return False
    hints = text.request.hints
    if hints and hints.columns and all(" " in line for line in lines):
        return False
    return not any(all(mark in line for line in lines) for mark in "\t,;")


def read_words(text: TextFile) -> Table:
    words = [line.strip() for line in text.lines() if line.strip()]
    if text.request.option("header", bool):
        words = words[1:]
    return Table(np.array(words, dtype=object)[:, None], words, how=["a word a line"])
