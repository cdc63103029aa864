"""Representative sentences (Frey and Dueck, 2007). Run it to write its data."""

import math
import random
import re
from pathlib import Path


def encoding_cost(data, rows, columns):
    """Minus the cost of encoding sentence i's words: cheaply if k has them, else by dictionary."""
    words = [re.findall(r"\w{5,}", text.lower()) for text in data]
    dictionary = math.log(len({word for sentence in words for word in sentence}))

    def cost(i, k):
        return sum(math.log(len(words[k])) if word in words[k] else dictionary for word in words[i])

    return [[-cost(i, k) for k in columns] for i in rows]


TOPICS = {
    "sequencing": "reads coverage adapters quality primers barcodes library",
    "structure": "helix sheet ligand pocket crystal folding residues",
    "ecology": "habitat predators rainfall canopy migration nests forage",
    "immunity": "antigen antibody vaccine epitope serum lymph booster",
}

if __name__ == "__main__":
    generator, lines = random.Random(0), ["id,sentence"]
    truth = ["id,topic"]
    for topic, vocabulary in TOPICS.items():
        for number in range(1, 9):
            a, b, c, d, e = generator.sample(vocabulary.split(), 5)
            lines.append(
                f"{topic}{number},We saw the {a} and {b} vary with {c} but not with {d} or {e}."
            )
            truth.append(f"{topic}{number},{topic}")
    Path(__file__).with_suffix(".csv").write_text("\n".join(lines) + "\n")
    Path(__file__).with_name("sentence_topics.csv").write_text("\n".join(truth) + "\n")
