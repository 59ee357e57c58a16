"""The profile: a workflow's probabilities, loop counts and delays, kept apart from its file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from wfqos.attributes import Kind
from wfqos.units import read_figure


def _figure_of(kind: Kind) -> BeforeValidator:
    def read(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"'{value}' is not a number")
        return read_figure(value, kind) if isinstance(value, str) else value

    return BeforeValidator(read, json_schema_input_type=float | str)


Probability = Annotated[float, Field(ge=0, le=1), _figure_of(Kind.PROBABILITY)]
Duration = Annotated[float, Field(ge=0, allow_inf_nan=False), _figure_of(Kind.DURATION)]


class LoopFigures(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    iterations: float | None = Field(default=None, ge=0, description="The mean number of passes.")
    repeat: Probability | None = Field(default=None, description="The probability of another pass.")
    max: int | None = Field(default=None, ge=0, description="The most passes, for mode worst.")
    concurrency: int | None = Field(
        default=None, ge=0, description="Passes at a time; 0 is all at once."
    )


class Profile(BaseModel):
    """Figures that override those in the workflow's own file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    version: Literal[1] = 1
    branches: dict[str, list[Probability] | dict[str, Probability]] = Field(
        default={},
        description="For each switch or gateway: the probability of each branch, by its name.",
    )
    links: dict[str, Probability] = Field(
        default={}, description="The probability that a link is true."
    )
    loops: dict[str, LoopFigures] = Field(default={}, description="How often each loop goes round.")
    handlers: dict[str, Probability] = Field(
        default={},
        description="The probability that a handler runs, each time that its scope does.",
    )
    failures: dict[str, bool] = Field(
        default={}, description="Whether a handler runs when a call that it covers fails."
    )
    delays: dict[str, Duration] = Field(default={}, description="How long a wait takes.")
