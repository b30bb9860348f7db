"""What a kind gives the contract suite: a module in `cases/` with a list named CASES."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Scaling:
    """One way to change units by a factor k, and what that must do to the estimate."""

    name: str
    apply: Callable  # (config, data, k) -> (config, data)
    read: Callable  # estimate -> list of numbers
    power: float  # those numbers are multiplied by k ** power


@dataclass
class Change:
    """A patch that the config takes, after the first third or so of its data."""

    patch: dict
    apply: Callable = lambda datum: datum  # makes a later datum fit the new config


@dataclass
class Case:
    name: str
    config: dict
    data: Callable  # numpy Generator -> a few hundred data as JSON dicts; the suite adds a missing `time`
    bad: list  # (datum, text that the error must hold), for faults that are particular to the kind
    scalings: list = field(default_factory=list)
    question: dict | None = None  # one that has a deterministic answer, if the kind decides
    changes: list = field(default_factory=list)  # the suite adds one of `history`
    refused_changes: list = field(default_factory=list)  # (patch, text that the error must hold)
