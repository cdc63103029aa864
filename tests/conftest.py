import gc
import json
import shlex
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from apcli.base.native import Kernel, catalogue, compile_from_now_on
from apcli.cli.main import execute
from apcli.results.documents.reading import from_document

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1500)
settings.load_profile("quick")
# Otherwise the first tests would run their kernels as Python, and later ones compiled.
compile_from_now_on()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def every_call_of_a_kernel_is_listed():
    """Otherwise an installed copy would have to compile it. If this fails, see `make kernels`."""
    yield
    kernels = [each for each in gc.get_objects() if type(each) is Kernel]
    ours = [each for each in kernels if each.function.__module__.startswith("apcli.")]
    called = {
        catalogue.KernelLine.of(k.function, types)[:2] for k in ours for types in k.signatures
    }
    assert sorted(called - {entry[:2] for entry in catalogue.all_listed()}) == []


@dataclass
class Command:
    """Runs command lines in this process."""

    capture: pytest.CaptureFixture
    errors: str = ""

    def call(self, line):
        status = execute(shlex.split(line))
        out, err = self.capture.readouterr()
        self.errors = err.decode()
        assert "This is a bug" not in self.errors, f"{line}: {self.errors}"
        return status, out

    def text(self, line):
        status, out = self.call(line)
        assert status == 0, self.errors
        return out.decode()

    def json(self, line):
        document = json.loads(self.text(line), parse_constant=pytest.fail)
        from_document(document)  # whatever is written must be sound when it is read
        return document

    def refusal(self, line, status=1):
        assert self.call(line) == (status, b""), self.errors
        return self.errors


@pytest.fixture
def cli(capsysbinary):
    return Command(capsysbinary)
