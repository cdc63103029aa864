"""Writes the man pages from the click definitions and docs/formats.md: make man"""

import inspect
import re
from pathlib import Path

import click

from apcli.base.version import __version__
from apcli.cli.main import COMMANDS, cli

HERE = Path(__file__).parent
STATUSES = {
    0: "Done.",
    1: "Bad data, or a file that cannot be read or written.",
    2: "A mistake in the command line.",
    3: "Not converged, with --strict. The result is written all the same.",
    4: "The job would not fit in memory.",
    129: "Ended by SIGHUP.",
    130: "Interrupted.",
    141: "The output pipe was closed.",
    143: "Ended by SIGTERM.",
}
ENVIRONMENT = {
    "APCLI_CACHE_DIR": "Where compiled loops are kept. The default is apcli in "
    "XDG_CACHE_HOME or ~/.cache, else a private temporary folder.",
    "TMPDIR": "Where pipes and compressed input are unpacked.",
}


def roff(text):
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", text)
    text = re.sub(r"(`|\*\*)(.+?)\1", r"\\fB\2\\fR", text)
    return re.sub(r"^\.", r"\\&.", text, flags=re.MULTILINE)


def section(title, body):
    return f".SH {title.upper()}\n{body}\n"


def paragraphs(text):
    return roff(inspect.cleandoc(text)).replace("\n\n", "\n.PP\n")


def entries(pairs):
    return "\n".join(f".TP\n\\fB{roff(str(term))}\\fR\n{roff(meaning)}" for term, meaning in pairs)


def examples(lines):
    return section("Examples", ".nf\n" + roff("\n".join(lines)) + "\n.fi")


def page(name, number, summary, *sections):
    head = f'.TH {name.upper()} {number} "" "apcli {__version__}" "apcluster manual"\n.nh\n.ad l\n'
    title = section("Name", roff(f"{name} - {summary[0].lower()}{summary[1:].rstrip('.')}"))
    others = ", ".join(
        p for p in ("apcluster(1)", "apcluster-formats(5)") if p != f"{name}({number})"
    )
    return f"man{number}/{name}.{number}", head + title + "".join(sections) + section(
        "See also", roff(others)
    )


def command_page(name, command):
    context = click.Context(command, info_name=name, help_option_names=["-h", "--help"])
    usage = " ".join(command.collect_usage_pieces(context))
    return page(
        f"apcluster-{name}",
        1,
        command.help.splitlines()[0],
        section("Synopsis", roff(f"`apcluster {name}` {usage}")),
        section("Description", paragraphs(command.help)),
        *(section(title, entries(records)) for title, records in command.headings(context)),
        examples(command.examples),
        section("Exit status", entries(STATUSES.items())),
    )


def main_page(commands):
    summaries = [(f"apcluster-{name}(1)", c.help.splitlines()[0]) for name, c in commands.items()]
    completion = 'eval "$(_APCLUSTER_COMPLETE=bash_source apcluster)"'
    return page(
        "apcluster",
        1,
        cli.help.splitlines()[0],
        section(
            "Synopsis",
            roff("`apcluster` COMMAND [OPTIONS] [ARGUMENTS]\n")
            + ".br\n"
            + roff("`apcluster --version`"),
        ),
        section("Description", paragraphs(cli.help)),
        section("Commands", entries(summaries)),
        examples(commands["run"].examples),
        section(
            "Shell completion",
            roff(f"For bash, `{completion}`. Likewise zsh_source and fish_source."),
        ),
        section("Environment", entries(ENVIRONMENT.items())),
        section("Exit status", entries(STATUSES.items())),
    )


def formats_page():
    """From the headings, paragraphs, lists and tables that docs/formats.md is made of."""
    parts = [".SH DESCRIPTION"]
    for block in (HERE.parent / "docs/formats.md").read_text().strip().split("\n\n")[1:]:
        if block.startswith("## "):
            parts.append(f".SH {roff(block[3:]).upper()}")
        elif block.startswith("|"):
            rows = [line.strip("| ").split(" | ") for line in block.splitlines()[2:]]
            parts.append(entries((first.replace("`", ""), " ".join(rest)) for first, *rest in rows))
        elif block.startswith("- "):
            parts += [
                ".IP \\(bu 2\n" + roff(" ".join(item.split())) for item in block[2:].split("\n- ")
            ]
        else:
            parts.append(".PP\n" + roff(block))
    return page("apcluster-formats", 5, "The files that apcluster reads", "\n".join(parts) + "\n")


def pages():
    commands = {name: cli.get_command(None, name) for name in COMMANDS}
    return dict(
        [main_page(commands), formats_page(), *(command_page(*c) for c in commands.items())]
    )


if __name__ == "__main__":
    for name, text in pages().items():
        (HERE / name).parent.mkdir(exist_ok=True)
        (HERE / name).write_text(text)
