"""The manual's terminal transcripts: `console` blocks of `$ command` lines, each with its output.

`python -m tests.pages` writes the outputs and the pictures again, and tests/test_docs.py fails if
an output is stale.
"""

import contextlib
import os
import pty
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.helpers import ROOT, SAMPLES

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
TRANSCRIPT = re.compile(r"(?<=```console\n)\$ .*?(?=```)", re.DOTALL)
#: A command goes on after a backslash or a pipe.
COMMAND = re.compile(r"^\$ ((?:.*[\\|]\n)*.*)\n", re.MULTILINE)


def environment():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "TERM": "dumb", "COLUMNS": "100"}


def on_a_terminal(command):
    """What a user sees, since in a pipe the default output is JSON."""
    if command.startswith("cd "):
        os.chdir(command.removeprefix("cd "))
        return ""
    screen, terminal = pty.openpty()
    shell = subprocess.Popen(
        ["bash", "-o", "pipefail", "-c", command],
        env=environment(),
        stdin=subprocess.DEVNULL,
        stdout=terminal,
        stderr=terminal,
    )
    os.close(terminal)
    shown = b""
    # Linux reports the end of a terminal's output as an error.
    with os.fdopen(screen, "rb", buffering=0) as stream, contextlib.suppress(OSError):
        while chunk := stream.read(4096):
            shown += chunk
    lines = [line.rstrip() for line in shown.decode().splitlines()]
    # What is said of compiling depends on the machine's cache.
    text = "".join(f"{line}\n" for line in lines if not line.startswith("compiling"))
    assert shell.wait() == 0 or "rror: " in text, text
    return text


def replayed(page):
    """The page's text, with what its commands print today."""

    def replay(transcript):
        commands = COMMAND.findall(transcript[0])
        return "".join(f"$ {command}\n{on_a_terminal(command)}" for command in commands)

    return TRANSCRIPT.sub(replay, page.read_text())


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def shell(script):
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script],
        env=environment(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def draw_pictures(page):
    """Each picture that the page shows, if its own commands write a file of that name."""
    names = re.findall(r'<img src="([^"]+)"', page.read_text())
    for script in blocks(page, "sh") if names else ():
        shell(script)
    for name in filter(os.path.exists, names):
        shutil.copy(name, page.parent / name)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            shutil.copytree(SAMPLES, "sample_data")
            page.write_text(replayed(page))
            draw_pictures(page)
