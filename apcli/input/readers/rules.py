"""Decisions about a file, each made by the first of a short list of named rules that applies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from apcli.results.extras import Decision

Evidence = TypeVar("Evidence")
Verdict = TypeVar("Verdict")


@dataclass
class Findings:
    """What was settled while a file was read, for `inspect`."""

    decisions: dict[str, Decision] = field(default_factory=dict)
    #: The columns that are not used.
    skipped: list[str] = field(default_factory=list)
    #: The first cells, as they stand in a text file.
    corner: list[list[str]] = field(default_factory=list)
    #: The hints that held, by the names of their options.
    hints_taken: dict[str, Any] = field(default_factory=dict)

    def record(self, topic: str, outcome: str, rule: str, reason: str, option: str = "") -> None:
        self.decisions[topic] = Decision(
            topic=topic, outcome=outcome, rule=rule, reason=reason, option=option
        )


@dataclass(frozen=True)
class Question(Generic[Evidence, Verdict]):
    """A rule gives its verdict, or None to pass. Its docstring's first line is the reason shown.

    The last rule never passes. A rule that finds two good readings fails, and names the option.
    """

    topic: str
    option: str
    rules: Sequence[Callable[[Evidence], Verdict | None]]

    def decide(
        self, evidence: Evidence, findings: Findings, show: Callable[[Verdict], str] = str
    ) -> Verdict:
        for rule in self.rules:
            verdict = rule(evidence)
            if verdict is not None:
                reason = (rule.__doc__ or "").partition("\n")[0]
                name = rule.__name__.replace("_", " ")
                findings.record(self.topic, show(verdict), name, reason, self.option)
                return verdict
        raise AssertionError(f"no rule decided the {self.topic}")
