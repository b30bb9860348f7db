"""Step schedules γₙ = gain / (n + offset)^exponent, with n from 1."""

from pydantic import BaseModel, ConfigDict, Field

from tickstep.approximation.compiling import inlined


class Schedule(BaseModel):
    """The steps γₙ = gain / (n + offset)^exponent, with n from 1."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    gain: float = Field(1.0, gt=0, description="c, in units of θ per unit of H.")
    exponent: float = Field(1.0, ge=0, le=1, description="a. 0 is a constant step, 1 the fastest decay.")
    offset: float = Field(0.0, ge=0, description="Added to n, to soften the first steps.")

    def terms(self) -> tuple[float, float, float]:
        """The form that `step_size` takes."""
        return (float(self.gain), float(self.exponent), float(self.offset))

    def warnings(self, averaging_rate: float) -> list[str]:
        """Why the theorem does not cover this schedule on data whose averages converge like n^−rate.

        The paper states 1 − rate < a, but its own condition Σ n εₙ γₙ² < ∞ needs 1 − rate/2 < a.
        """
        needed = 1 - averaging_rate / 2
        if self.exponent > needed:
            return []
        if self.exponent == 0:
            reason = "a constant step never converges: it follows a moving target, and keeps its noise"
        elif self.exponent <= 0.5:
            reason = "the squares of the steps do not sum, so even independent data need more than 0.5"
        else:
            reason = "that is enough for independent data, but dependent data may not average out in time"
        return [
            f"schedule: the paper's theorem does not cover an exponent of {self.exponent:g}; {reason}. "
            f"Where averages converge like n^-{averaging_rate:.2g}, it needs more than {needed:.3g}."
        ]


@inlined
def step_size(terms: tuple[float, float, float], n: int) -> float:
    gain, exponent, offset = terms
    size: float = gain / (n + offset) ** exponent
    return size
