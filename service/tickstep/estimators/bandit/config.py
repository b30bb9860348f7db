"""A bandit's config, with the defaults that depend on its method."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeGuard

from pydantic import Field, ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, field_validator

from tickstep.approximation.schedules import Schedule
from tickstep.problems import quoted
from tickstep.runtime.former_names import renamed_names, shares_among, with_renamed_keys
from tickstep.runtime.kind import Seed
from tickstep.runtime.paper_defaults import ConfigWithPaper

ArmName = Annotated[str, Field(min_length=1, max_length=64)]

DEFAULT_SCHEDULES = {
    "paper": Schedule(gain=1.0, exponent=1.0, offset=1.0),
    "penalised": Schedule(gain=0.9, exponent=0.5, offset=3.0),
}
# Lets thirds be typed as 0.333333.
_SUM_TOLERANCE = 1e-5


class BanditConfig(ConfigWithPaper):
    """Learns which arm pays most, and says how often to play each."""

    paper_methods = tuple(DEFAULT_SCHEDULES)
    tuning_refusal = '{field} goes with method "paper" or "penalised", not "{method}"'

    kind: Literal["bandit"] = Field(description="The kind of estimator.", examples=["bandit"])
    arms: list[ArmName] = Field(
        min_length=2,
        description="The distinct names of the choices. A draw runs through them in this order.",
        examples=[["momentum", "carry"]],
    )
    method: Literal["adaptive", "penalised", "paper"] = Field(
        "adaptive",
        description="`adaptive` needs no tuning, notices change and discounts rewards that repeat "
        "themselves. `paper` is the rewarding rule as printed, which can settle on a worse arm. "
        "`penalised` also takes probability from an arm that fails.",
        examples=["adaptive"],
    )
    reward_range: Annotated[list[float], Field(min_length=2, max_length=2)] | Literal["learn"] = Field(
        [0.0, 1.0],
        description="The lowest and highest possible reward, or `learn` for any units, such as P&L.",
        examples=[[-1.0, 1.0], "learn"],
    )
    seed: Seed = Field(0, description="Selects the draws of replay data that bring none.", examples=[7])
    schedule: Schedule | None = Field(
        None,
        description="`paper` and `penalised` only: the steps γₙ, without unit, the first below 1. By default "
        "1/(n + 1) for `paper` and 0.9/√(n + 3) for `penalised`. What is left out comes from that default, "
        "except that a `gain` without an `offset` has offset 0.",
        examples=[{"gain": 1.0, "exponent": 1.0, "offset": 10.0}],
    )
    start: dict[str, float] | float | None = Field(
        None,
        description="`paper` and `penalised` only: every arm's first probability, above 0 and summing to 1. "
        "A single number is the first arm's, and the others share the rest. Even by default.",
        examples=[{"momentum": 0.7, "carry": 0.3}, 0.7],
    )

    @classmethod
    def paper_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        schedule, arms = DEFAULT_SCHEDULES[given["method"]], given.get("arms")
        # An offset softens the gain that it comes with, so it does not carry over to another.
        if isinstance(given.get("schedule"), dict) and "gain" in given["schedule"]:
            schedule = schedule.model_copy(update={"offset": 0.0})
        even = dict.fromkeys(arms, 1 / len(arms)) if _are_names(arms) else None
        return {"schedule": schedule, "start": even}

    @field_validator("arms")
    @classmethod
    def _arms_are_distinct(cls, arms: list[str]) -> list[str]:
        [(name, count)] = Counter(arms).most_common(1)
        if count > 1:
            raise ValueError(f"expected distinct names, got {quoted(name)} {count} times")
        return arms

    @field_validator("reward_range", mode="wrap")
    @classmethod
    def _check_range(cls, given: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            ends = validate(given)
        except ValidationError:
            raise ValueError(f'expected [low, high] or "learn", got {quoted(given)}') from None
        if ends != "learn" and not ends[0] < ends[1]:
            raise ValueError(f"expected a low below the high, got {quoted(ends[0])} and {quoted(ends[1])}")
        return ends

    @field_validator("schedule")
    @classmethod
    def _check_first_step(cls, schedule: Schedule | None, info: ValidationInfo) -> Schedule | None:
        if schedule is None or info.data.get("method") not in cls.paper_methods:
            return schedule
        first_step = schedule.gain / (1 + schedule.offset) ** schedule.exponent
        if first_step >= 1:
            raise ValueError(
                f"the first step, gain / (1 + offset)^exponent, is {first_step:.6g} and must be below 1 "
                "to keep every probability between 0 and 1; lower the gain or raise the offset"
            )
        return schedule

    @field_validator("start", mode="wrap")
    @classmethod
    def _one_error_for_both_forms(cls, given: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(f"expected a number or a number for each arm, got {quoted(given)}") from None

    @field_validator("start")
    @classmethod
    def _check_start(
        cls, given: dict[str, float] | float | None, info: ValidationInfo
    ) -> dict[str, float] | float | None:
        arms = info.data.get("arms")
        if given is None or arms is None or info.data.get("method") not in cls.paper_methods:
            return given
        if isinstance(given, dict):
            _check_probabilities(given, arms)
        elif not 0 < given < 1:
            raise ValueError(f"expected a probability above 0 and below 1, got {quoted(given)}")
        return given

    def first_probabilities(self) -> list[float]:
        """In the order of `arms`."""
        count = len(self.arms)
        if self.start is None:
            return [1 / count] * count
        if isinstance(self.start, dict):
            total = math.fsum(self.start.values())
            return [self.start[arm] / total for arm in self.arms]
        return [self.start] + [(1 - self.start) / (count - 1)] * (count - 1)


def renamed(config: dict[str, Any], renames: Mapping[str, str]) -> dict[str, Any]:
    config = config | {"arms": renamed_names(config["arms"], renames, "arm")}
    if isinstance(config.get("start"), dict):
        config["start"] = with_renamed_keys(config["start"], renames)
    return config


def check_change(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """`start` follows the arms."""
    arms, start = new.get("arms"), old.get("start")
    return new | {"start": shares_among(arms, start)} if _are_names(arms) and isinstance(start, dict) else new


def _are_names(arms: object) -> TypeGuard[list[str]]:
    return isinstance(arms, list) and bool(arms) and all(isinstance(arm, str) for arm in arms)


def _check_probabilities(probabilities: dict[str, float], arms: list[str]) -> None:
    if unknown := probabilities.keys() - set(arms):
        raise ValueError(f"{quoted(min(unknown))} is not one of the arms")
    for arm in arms:
        if not 0 < probabilities.get(arm, 0) <= 1:
            got = quoted(probabilities[arm]) if arm in probabilities else "none"
            raise ValueError(f"expected a probability above 0 and at most 1 for {quoted(arm)}, got {got}")
    total = math.fsum(probabilities.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"expected probabilities that sum to 1, got a sum of {total:.6g}")
