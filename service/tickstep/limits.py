"""How much one request or estimator may ask for. Each is a `TICKSTEP_MAX_*` variable."""

from pydantic import PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict


class Limits(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TICKSTEP_", frozen=True, env_ignore_empty=True)

    max_body_bytes: PositiveInt = 16 * 2**20
    max_data: PositiveInt = 500_000
    max_data_values: PositiveInt = 5_000_000
    max_draws: PositiveInt = 20_000_000
    max_names: PositiveInt = 1_000
    max_name_length: PositiveInt = 64
    max_number: PositiveFloat = 1e30
    max_history_rows: PositiveInt = 100_000
    max_history_values: PositiveInt = 5_000_000
    max_sources: PositiveInt = 1_000
    max_waiting_bytes: PositiveInt = 256 * 2**20

    def past(self, limit: str) -> str:
        """The end of a refusal: the limit's value and the variable that changes it."""
        value = getattr(self, limit)
        shown = f"{value:g}" if isinstance(value, float) else f"{value:,}"
        return f"the limit is {shown} (TICKSTEP_{limit.upper()})"
