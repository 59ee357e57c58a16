"""The ways to say where services and samples come from, in a problem file or in Python."""

from __future__ import annotations

import os
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SkipValidation, model_validator

from wfqos.formats.aws_lambda.prices import Architecture, OwnPrices


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Name = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, data: Any) -> Any:
        """A key is left empty when all that stood below it is commented out."""
        if not isinstance(data, dict):
            return data
        optional = {name for name, field in cls.model_fields.items() if not field.is_required()}
        return {k: value for k, value in data.items() if value is not None or k not in optional}


class ServicesFile(Section):
    """A table of services or of samples, with what its content leaves open."""

    file: Name
    sheet: Name | None = Field(None, description="The sheet of a workbook.")
    encoding: Name | None = Field(None, description="A code page, such as cp1250.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    prices: Name | None = Field(
        None, description="A price list of models, for the columns input_tokens and output_tokens."
    )


class QwsServices(Section):
    """Rows of a QWS file, dealt out to the workflow's tasks."""

    qws: Name
    per_task: int | None = Field(None, ge=1, description="By default, as many as there are.")
    seed: int | None = Field(None, ge=0, description="Shuffles the rows before they are dealt.")


class LambdaExport(Section):
    """One of a task's exports, whose services have the architecture in their names."""

    file: Name = Field(description="A path or, for Power Tuning, a link.")
    architecture: Architecture


Exports = Annotated[
    dict[str, Name | LambdaExport | Annotated[list[Name | LambdaExport], Field(min_length=1)]],
    Field(min_length=1),
]


class LambdaSection(Section):
    prices: SkipValidation[Name | OwnPrices | None] = Field(
        None, description="Lambda's prices: inline, or a path."
    )
    architecture: Architecture = Field("x86_64", description="Chooses the price.")
    region: Name | None = Field(None, description="Chooses among Power Tuning's baseCosts.")


class PowerTuningServices(LambdaSection):
    """The memory sizes that AWS Lambda Power Tuning measured."""

    power_tuning: Exports = Field(description="For each task, a link or a file with the result.")
    file: Name | None = Field(None, description="A catalogue with other services and figures.")


class LambdaSamples(LambdaSection):
    """The calls in Lambda's logs."""

    lambda_reports: Exports = Field(description="For each task, a log or a folder of logs.")
    cold_starts: bool = Field(True, description="Whether the time of a cold start counts.")
