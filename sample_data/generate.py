"""Writes the sample files that are derived or generated: python sample_data/generate.py"""

from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet
from scipy import sparse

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


def cells():
    """Raw counts of four types of cell, sequenced to very unequal depths."""
    generator = np.random.default_rng(0)
    types = np.repeat(["B", "NK", "T", "monocyte"], [60, 40, 120, 80])
    generator.shuffle(types)
    levels = np.tile(generator.lognormal(0, 1.5, 300), (len(types), 1))
    for name in np.unique(types):
        markers = generator.choice(300, 25, replace=False)
        levels[np.ix_(types == name, markers)] *= 8
    depths = generator.lognormal(7, 0.8, (len(types), 1))
    counts = generator.poisson(depths * levels / levels.sum(axis=1, keepdims=True))
    anndata.AnnData(
        sparse.csr_matrix(counts, dtype=np.float32),
        obs=pd.DataFrame({"type": types}, index=[f"cell{i + 1}" for i in range(len(types))]),
        var=pd.DataFrame(index=[f"gene{i + 1}" for i in range(300)]),
    ).write_h5ad(HERE / "cells.h5ad", compression="gzip")


def terms():
    """Six processes, each with some terms that share its genes, in the columns of Enrichr."""
    generator = np.random.default_rng(0)
    processes = "cell cycle", "DNA repair", "translation", "apoptosis", "autophagy", "glycolysis"
    forms = "{}", "regulation of {}", "positive regulation of {}", "negative regulation of {}"
    rows = []
    for number, process in enumerate(processes):
        pool = np.arange(24) + 20 * number  # neighbouring processes share four genes
        for form, size in zip(forms, (18, 13, 8, 6), strict=True):
            genes = np.sort(generator.choice(pool, size, replace=False))
            p = 10 ** -(size * generator.uniform(0.2, 0.6))
            rows.append((form.format(process), f"{size}/{9 * size}", p, genes))
    lines = [
        f"processes\t{term}\t{overlap}\t{p:.2g}\t{';'.join(f'G{gene + 1}' for gene in genes)}\n"
        for term, overlap, p, genes in sorted(rows, key=lambda row: row[2])
    ]
    (HERE / "terms.tsv").write_text("Gene_set\tTerm\tOverlap\tP-value\tGenes\n" + "".join(lines))


def hinge():
    """Two helices on a hinge that dwells at three angles, tumbling as it goes. In nanometers."""
    import mdtraj
    from scipy.spatial.transform import Rotation

    generator = np.random.default_rng(0)
    steps = np.arange(20)
    helix = np.column_stack(
        [0.23 * np.cos(1.745 * steps), 0.23 * np.sin(1.745 * steps), 0.15 * steps]
    )
    angles = np.repeat([40, 90, 40, 140], [30, 35, 20, 35]) + generator.normal(0, 4, 120)
    frames = []
    for angle, tumble in zip(angles, Rotation.random(120, rng=generator), strict=True):
        arm = Rotation.from_euler("x", angle, degrees=True).apply(helix) + np.array([0.4, 0, 0])
        frames.append(
            tumble.apply(np.vstack([helix[::-1], arm]) + generator.normal(0, 0.02, (40, 3)))
        )
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for _ in range(40):
        topology.add_atom("CA", mdtraj.element.carbon, topology.add_residue("ALA", chain))
    trajectory = mdtraj.Trajectory(np.round(frames, 3), topology)
    trajectory.save(HERE / "hinge.xtc")
    trajectory[0].save(HERE / "hinge.pdb")
    np.save(HERE / "hinge.npy", trajectory.xyz)


def contigs():
    """Four genomes in five samples, in the columns of MetaBAT's depth table."""
    generator = np.random.default_rng(0)
    abundances = generator.lognormal(2.5, 1.3, (4, 5))
    headings = [f"day{day}.bam{suffix}" for day in range(1, 6) for suffix in ("", "-var")]
    lines, records = ["\t".join(["contigName", "contigLen", "totalAvgDepth", *headings])], []
    for number, genome in enumerate(generator.integers(4, size=48), 1):
        length, depths = (
            generator.integers(200, 400),
            abundances[genome] * generator.lognormal(0, 0.1, 5),
        )
        cells = np.column_stack([depths, depths * generator.lognormal(0.5, 1, 5)]).ravel()
        lines.append(
            "\t".join(
                [f"contig{number}", str(length), *(f"{x:.2f}" for x in (depths.sum(), *cells))]
            )
        )
        records.append(f">contig{number}\n{''.join(generator.choice(list('ACGT'), length))}\n")
    (HERE / "contigs.depth.tsv").write_text("\n".join(lines) + "\n")
    (HERE / "contigs.fasta").write_text("".join(records))


def public():
    """Real data that scanpy and NetworkX ship."""
    import networkx
    import scanpy

    cells = scanpy.datasets.pbmc68k_reduced()
    types = cells.obs[["bulk_labels"]].rename(columns={"bulk_labels": "type"})
    blood = anndata.AnnData(cells.raw.X.astype(np.float32), obs=types, var=cells.raw.var[[]])
    blood.write_h5ad(HERE / "blood.h5ad", compression="gzip")
    club = networkx.karate_club_graph()
    links = [f"m{a + 1}\tm{b + 1}\t{weight}\n" for a, b, weight in club.edges(data="weight")]
    (HERE / "karate.tsv").write_text("member\tfriend\tweight\n" + "".join(links))
    sides = [f"m{member + 1}\t{side}\n" for member, side in club.nodes(data="club")]
    (HERE / "karate.sides.tsv").write_text("member\tside\n" + "".join(sides))


if __name__ == "__main__":
    derived()
    strains()
    cells()
    terms()
    hinge()
    contigs()
    public()
