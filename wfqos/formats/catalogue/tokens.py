"""The cost of a call to a language model, from its token counts and a price list."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wfqos.assumptions import Assumption
from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute, Kind
from wfqos.errors import InputError, Place, quoted
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.columns import read_figures
from wfqos.formats.catalogue.figures import Floats
from wfqos.formats.catalogue.headers import Heading
from wfqos.formats.catalogue.model_prices import ModelPrices
from wfqos.formats.tables import Table

_COUNTS = {"input_tokens": "prompt_tokens", "output_tokens": "completion_tokens"}
_COST = KNOWN_ATTRIBUTES["cost"]


def priced_figures(
    table: Table,
    headings: Mapping[int, Heading],
    decimal: str | None,
    services: Sequence[str],
    prices: ModelPrices | None,
    *,
    gaps: bool,
) -> tuple[list[tuple[Heading, Floats]], list[Assumption]]:
    """The columns' figures, with a cost in each row that has token counts and no cost yet."""
    columns = [table.find(*names) for names in _COUNTS.items()] if prices else []
    counted = {
        column: Heading(Attribute(name, Kind.ADDITIVE, False))
        for name, column in zip(_COUNTS, columns, strict=False)
        if column is not None
    }
    wanted = counted | dict(headings)
    read = dict(zip(wanted, read_figures(table, wanted, decimal, gaps=gaps), strict=True))
    figures = [read[column] for column in headings]
    if not (prices and counted):
        return figures, []
    unknown = np.full(len(table), np.nan)
    tokens = [unknown if column is None else read[column][1] for column in columns]
    cost = next((c for h, c in figures if h.attribute.name == _COST.name and not h.spread), None)
    if cost is None:
        figures.append((Heading(_COST, unit=prices.currency), cost := unknown.copy()))
    return figures, _fill(cost, tokens, table, services, prices)


def _fill(
    cost: Floats, tokens: list[Floats], table: Table, services: Sequence[str], prices: ModelPrices
) -> list[Assumption]:
    has_tokens, notes = ~np.isnan(tokens).all(axis=0), []
    if (own := has_tokens & ~np.isnan(cost)).any():
        text = f"{own.sum():,} rows have a cost of their own, which counts in the place of tokens"
        notes.append(Assumption(text, table.place(int(own.argmax()))))
    models, providers = (
        [""] * len(table) if (column := table.find(key)) is None else table.texts(column)
        for key in ("model", "provider")
    )
    groups: dict[tuple[str, str], list[int]] = {}
    for row in np.flatnonzero(has_tokens & ~own).tolist():
        groups.setdefault((models[row] or services[row], providers[row]), []).append(row)
    for (model, provider), rows in groups.items():
        place = table.place(rows[0])
        key, tariff = prices.tariff(model, provider, place)
        cost[rows] = tariff.cost(tokens[0][rows], tokens[1][rows])
        if np.isnan(cost[rows]).all():
            cause = f"the cost of '{model}' needs both {' and '.join(_COUNTS)}"
            raise InputError(cause, place, "Give both. An empty cell is never 0.")
        if key != model:
            notes.append(Assumption(f"'{model}' is priced as '{key}'", place))
    return notes


def with_unpriced_tasks(catalogue: Catalogue, prices: ModelPrices) -> Catalogue:
    """A task that calls no model, and has no cost for any of its services, costs nothing."""
    if _COST.name not in catalogue.values:
        cause = "there are prices, but no token counts"
        raise InputError(cause, Place(catalogue.file), f"Add the columns {quoted(_COUNTS)}.")
    cost, free = catalogue.values[_COST.name].copy(), []
    models = catalogue.text.get("model", [""] * len(cost))
    for task, rows in catalogue.rows.items():
        names = (models[row] or catalogue.services[row] for row in rows.tolist())
        if np.isnan(cost[rows]).all() and not any(map(prices.keys_for, names)):
            cost[rows] = 0.0
            free.append(task)
    texts = [f"tokens cost what {prices.file} lists, with no discount for caching or batches"]
    if free:
        texts.append(f"{quoted(free, 5)}: no tokens and no cost are given, so the cost is 0")
    if "accuracy" in catalogue.attributes:
        texts.append("a model's accuracy in one step does not depend on the models of the others")
    notes = [Assumption(text, Place(catalogue.file)) for text in texts]
    values = {**catalogue.values, _COST.name: cost}
    return replace(catalogue, values=values, assumptions=(*catalogue.assumptions, *notes))
