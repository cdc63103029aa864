"""Writes the sample files that are derived or generated: python sample_data/generate.py"""

from pathlib import Path

import h5py
import numpy as np
import pyarrow.csv
import pyarrow.parquet

HERE = Path(__file__).parent


def derived():
    x = np.loadtxt(HERE / "iris.csv", delimiter=",", skiprows=1, usecols=range(4))
    np.save(HERE / "sim.npy", -((x[:, None] - x) ** 2).sum(axis=2))
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(HERE / "iris.csv"), HERE / "iris.parquet")
    header, *rows = (line.split(",") for line in (HERE / "holland.csv").read_text().split())
    with h5py.File(HERE / "holland.h5", "w") as file:
        file["correlations"] = np.array([row[1:] for row in rows], dtype=float)
        file["ids"] = header[1:]


def strains():
    """Three families of eight proteins, and their distances in the columns of `mash dist`."""
    generator, letters = np.random.default_rng(0), np.array(list("ACDEFGHIKLMNPQRSTVWY"))

    def mutated(sequence, rate):
        return np.where(generator.random(90) < rate, generator.choice(letters, 90), sequence)

    ancestor = generator.choice(letters, 90)
    founders = {family: mutated(ancestor, 0.25) for family in "ABC"}
    made = {f"{f}{i + 1}": mutated(founders[f], 0.03) for f in founders for i in range(8)}
    (HERE / "strains.fasta").write_text("".join(f">{k}\n{''.join(v)}\n" for k, v in made.items()))
    (HERE / "strains.dist").write_text(
        "".join(
            f"{a}\t{b}\t{(x != y).mean():.4g}\t0\t{(x == y).sum()}/90\n"
            for b, y in made.items()
            for a, x in made.items()
        )
    )


if __name__ == "__main__":
    derived()
    strains()
