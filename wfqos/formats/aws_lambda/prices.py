"""What Lambda charges for a call."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from wfqos.errors import InputError, suggest
from wfqos.formats.catalogue.units import plain_unit
from wfqos.formats.documents import Locate, validate

Architecture = Literal["x86_64", "arm64"]
Price = Annotated[float, Field(ge=0, le=1e9, allow_inf_nan=False, strict=True)]

# On demand in us-east-1, in USD, before the free tier and discounts for volume.
_GB_SECOND: dict[Architecture, float] = {"x86_64": 0.0000166667, "arm64": 0.0000133334}
_REQUEST = 0.2e-6
# Power Tuning prices 1 ms at 128 MB.
_BASES_IN_A_GB_SECOND = 1000 * 1024 / 128


class OwnPrices(BaseModel):
    """Lambda's prices. What is left out is as in us-east-1."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    gb_second: Price | dict[Architecture, Price] | None = Field(
        None, description="For a second at 1024 MB: one price, or one for each architecture."
    )
    request: Price | None = Field(None, description="The fee for one call.")


class _TuningPrices(BaseModel):
    base_costs: dict[str, dict[str, Price]] = Field(alias="baseCosts")


@dataclass(frozen=True)
class LambdaPrices:
    gb_second: float
    request: float
    basis: str
    currency: str = ""

    def cost(self, billed_ms: Any, megabytes: Any) -> Any:
        return billed_ms / 1000 * megabytes / 1024 * self.gb_second + self.request

    def __str__(self) -> str:
        return f"{self.gb_second:.6g} per GB-second ({self.basis}) and {self.request:.6g} per call"


def cost_units(currencies: Iterable[str]) -> dict[str, str]:
    """A catalogue's `units`: the currency, if all costs are known to be in one."""
    first, *others = {plain_unit(currency) for currency in currencies} or {""}
    return {"cost": first} if first and not others else {}


def read_lambda_prices(
    given: Any, architecture: Architecture, region: str | None, locate: Locate
) -> LambdaPrices:
    """From `OwnPrices`, from the `baseCosts` of Power Tuning's template, or from nothing."""
    if isinstance(given, dict) and "baseCosts" in given:
        bases = validate(_TuningPrices, given, locate).base_costs.get(architecture, {})
        key = region if region in bases else "default"
        if key not in bases:
            cause = f"there is no price for {architecture} in {region or 'the default region'}"
            raise InputError(cause, locate("baseCosts"), suggest(region or "", bases))
        basis = f"{architecture}, {'default region' if key == 'default' else key}"
        return LambdaPrices(bases[key] * _BASES_IN_A_GB_SECOND, 0.0, basis)
    if region:
        cure = "Give `prices` with Power Tuning's baseCosts, or your gb_second and no region."
        raise InputError(f"no prices are known for the region '{region}'", locate(), cure)
    own = validate(OwnPrices, {} if given is None else given, locate)
    rate = own.gb_second.get(architecture) if isinstance(own.gb_second, dict) else own.gb_second
    request = _REQUEST if own.request is None else own.request
    if rate is None:
        basis = f"USD, {architecture}, us-east-1"
        return LambdaPrices(_GB_SECOND[architecture], request, basis, "$")
    return LambdaPrices(rate, request, "as given")
