"""Checks the user's limits and prices against what was found, before any file is written."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from wfqos.errors import InputError, InputWarning, Place
from wfqos.formats.catalogue.model_prices import ModelPrices
from wfqos.mining.discovery.discovery import Discovery
from wfqos.problem.problem import Problem


def try_out(found: Discovery, constraints: Sequence[str], prices: ModelPrices | None) -> None:
    """Raises the `InputError` that loading the problem would, at the cost of one row a service."""
    if not (constraints or prices):
        return
    columns = found.columns
    services = list(zip(columns["task"], columns["service"], strict=True))
    if prices:
        _check_prices(found, services, prices)
    rows = [
        {name: cells[row] for name, cells in columns.items()}
        | ({"cost": 0} if prices or "cost" in columns else {})
        for row in {service: row for row, service in enumerate(services)}.values()
    ]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        problem = Problem(found.workflow, samples=rows, minimize="response_time")
        for text in constraints:
            try:
                problem.replace(constraints=[text])
            except InputError as error:
                raise InputError(error.cause, Place(detail="--constraint"), error.cure) from None


def _check_prices(found: Discovery, services: list[tuple[str, str]], prices: ModelPrices) -> None:
    place = Place(detail="--prices")
    tokens = zip(services, found.columns.get("input_tokens", ()), strict=False)
    counted = dict.fromkeys(service for service, count in tokens if count is not None)
    if not counted:
        raise InputError("the traces have no token counts", place, "Leave the prices out.")
    for _, model in counted if "cost" not in found.columns else ():
        prices.tariff(model, "", place)
    priced_tasks = {task for task, _ in counted}
    for task, model in dict.fromkeys(services):
        if (task, model) not in counted and (task in priced_tasks or prices.keys_for(model)):
            cause = f"no call of '{model}' for '{task}' has token counts"
            raise InputError(
                cause, place, "Leave the prices out, and give its cost in a catalogue."
            )
