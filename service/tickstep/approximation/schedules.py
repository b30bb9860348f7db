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


@inlined
def step_size(terms: tuple[float, float, float], n: int) -> float:
    gain, exponent, offset = terms
    size: float = gain / (n + offset) ** exponent
    return size
