"""Invented sequences, for the aligners whose tables are kept beside this file."""

import random
from pathlib import Path

generator = random.Random(1)


def invented(alphabet, length):
    return "".join(generator.choices(alphabet, k=length))


def mutated(text, alphabet, every):
    """With another letter at regular places."""
    letters = list(text)
    for place in range(every // 2, len(letters), every):
        letters[place] = generator.choice(alphabet.replace(letters[place], ""))
    return "".join(letters)


def family(alphabet, length):
    """A whole sequence, a close and a distant relative, a fragment, and a stranger."""
    whole = invented(alphabet, length)
    return {
        "whole": whole,
        "close": mutated(whole, alphabet, 50),
        "distant": mutated(whole, alphabet, 8),
        "part": whole[length // 5 : length // 2],
        "other": invented(alphabet, length),
    }


def write(name, records):
    Path(name).write_text("".join(f">{title}\n{text}\n" for title, text in records.items()))


write("proteins.fasta", family("ACDEFGHIKLMNPQRSTVWY", 300))
genes = family("ACGT", 600)
genes["part"] = genes["part"][::-1].translate(str.maketrans("ACGT", "TGCA"))
write("genes.fasta", genes)
for name, text in family("ACGT", 300_000).items():
    write(f"{name}.fna", {name: text})
