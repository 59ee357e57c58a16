"""The prices of language models: LiteLLM's list, or a table with a row for each model."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfqos.attributes import Attribute, Kind
from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.catalogue.columns import read_figures, read_names
from wfqos.formats.catalogue.figures import MAX_FIGURE, Floats
from wfqos.formats.catalogue.headers import Heading
from wfqos.formats.catalogue.units import is_currency, plain_unit
from wfqos.formats.documents import parse_document
from wfqos.formats.tables import MAX_TABLE_BYTES, Table, parse_table
from wfqos.formats.text import FilePath, decode, read_bytes

_INPUT, _OUTPUT = "input_cost_per_token", "output_cost_per_token"
_PER_CALL = ("input_cost_per_query", "input_cost_per_request")
_THRESHOLD = re.compile(rf"{_INPUT}(_above_(\d{{1,12}})(k?)_tokens)")
_TOKENS_PRICED = (
    (re.compile(r"(?:^|_)(?:1_?m|m|mtoks?|million)(?:_|$)"), 1e6),
    (re.compile(r"(?:^|_)(?:1_?k|k|ktoks?|1000|thousand)(?:_|$)"), 1e3),
    (re.compile(r"(?:per|usd)_token$"), 1.0),
)
_OWN_COST = "Give the service a `cost` of its own, or correct the price list."


@dataclass(frozen=True)
class Tariff:
    """A call with more input tokens than a tier's first figure pays that tier's rates for all."""

    tiers: tuple[tuple[float, float, float], ...]
    per_call: float = 0.0

    def cost(self, input_tokens: Floats, output_tokens: Floats) -> Floats:
        """NaN where a count is missing, unless those tokens are free."""
        above, *rates = np.array(self.tiers).T
        tier = np.maximum(np.searchsorted(above, input_tokens) - 1, 0)
        total = np.full(len(tier), self.per_call, np.float64)
        for rate, tokens in zip(rates, (input_tokens, output_tokens), strict=True):
            total += np.where(rate[tier] > 0, rate[tier] * tokens, 0.0)
        return total


@dataclass(frozen=True)
class ModelPrices:
    """Entries in LiteLLM's form, by model. Only those that are used are checked."""

    entries: Mapping[str, Mapping[str, Any]]
    file: str = field(compare=False)
    currency: str = field(default="", compare=False)

    def keys_for(self, model: str, provider: str = "") -> list[str]:
        """The entries that a name can mean, with or without its provider before a slash."""
        for key in (f"{provider.lower()}/{model}", model):
            if key in self.entries:
                return [key]
        name = model.casefold()
        prefix, _, rest = name.partition("/")
        alike = [
            key
            for key, entry in self.entries.items()
            if key.casefold() == name
            or (key.casefold() == rest and entry.get("litellm_provider") == prefix)
        ]
        return alike or [key for key in self.entries if key.casefold().endswith(f"/{name}")]

    def tariff(self, model: str, provider: str, place: Place) -> tuple[str, Tariff]:
        """The key of a model's entry, and its prices."""
        keys = self.keys_for(model, provider)
        if not keys:
            cure = f"{suggest(model, self.entries)} A column `model` can name the entry."
            raise InputError(f"{self.file} has no model '{model}'", place, cure)
        tariffs = {self._tariff(key, place) for key in keys}
        if len(tariffs) > 1:
            cause = f"'{model}' has different prices in {self.file}, as {quoted(keys, 5)}"
            raise InputError(cause, place, "Name one of them in a column `model`.")
        return keys[0], tariffs.pop()

    def _tariff(self, key: str, place: Place) -> Tariff:
        entry = self.entries[key]

        def price(given: Any) -> float:
            try:
                number = math.nan if isinstance(given, bool) else float(given)
            except (TypeError, ValueError, OverflowError):
                number = math.nan
            if not 0 <= number <= MAX_FIGURE:
                fault = "no price per token" if given is None else f"the price '{given!s:.40}'"
                raise InputError(f"'{key}' has {fault} in {self.file}", place, _OWN_COST)
            return number

        per_call = sum(price(entry[name]) for name in _PER_CALL if entry.get(name) is not None)
        # A model that is paid by the call, or that writes no tokens, may leave rates out.
        free = 0 if per_call else None
        output = entry.get(_OUTPUT, 0 if entry.get("mode") == "embedding" else free)
        tiers = _ranged_tiers(entry, output) or [(0, entry.get(_INPUT, free), output)]
        for match in filter(None, map(_THRESHOLD.fullmatch, entry)):
            above = int(match[2]) * (1000 if match[3] else 1)
            if entry[match[0]] is not None:
                tiers.append((above, entry[match[0]], entry.get(_OUTPUT + match[1], output)))
        checked = sorted((price(above), price(read), price(wrote)) for above, read, wrote in tiers)
        is_free = not per_call and not any(any(rates) for _, *rates in checked)
        if is_free and any("cost_per" in name and entry[name] for name in entry):
            price(None)  # It is paid by the second, the character or the image.
        return Tariff(tuple(checked), per_call)


def _ranged_tiers(entry: Mapping[str, Any], output: Any) -> list[tuple[Any, Any, Any]]:
    tiers = entry.get("tiered_pricing")
    return [
        (tier["range"][0], tier.get(_INPUT, entry.get(_INPUT)), tier.get(_OUTPUT, output))
        for tier in (tiers if isinstance(tiers, list) else ())
        if isinstance(tier, dict) and isinstance(tier.get("range"), list) and tier["range"]
    ]


def read_model_prices(path: FilePath) -> ModelPrices:
    data, file = read_bytes(path, MAX_TABLE_BYTES), os.fspath(path)
    start = data[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    name = file.lower().removesuffix(".gz")
    if not (start.startswith((b"{", b"[")) or name.endswith((".json", ".yaml", ".yml"))):
        table = parse_table(data, file, {"model": ("model_name", "service")})
        if not len(table):
            raise InputError("there are no prices", table.place(), "Add a row for each model.")
        return ModelPrices(_table_entries(table), file, _table_currency(table))
    text = decode(data, file)
    try:
        # Like LiteLLM, this lets the last of two entries with one name count.
        listed = json.loads(text)
    except (ValueError, RecursionError):
        listed = parse_document(text, file).data
    pairs = listed.items() if isinstance(listed, dict) else ()
    # LiteLLM's list explains its keys in an entry of this name.
    entries = {k: entry for k, entry in pairs if isinstance(entry, dict) and k != "sample_spec"}
    if not any("cost_per" in key or key == "tiered_pricing" for e in entries.values() for key in e):
        cure = f"Give each model's name with its {_INPUT} and {_OUTPUT}, as LiteLLM does."
        raise InputError("this is not a price list of models", Place(file), cure)
    return ModelPrices(entries, file, "$")


def _table_currency(table: Table) -> str:
    words = table.keys[_rate_column(table, "input")[0]].split("_")
    return next((unit for unit in map(plain_unit, words) if is_currency(unit)), "")


def _table_entries(table: Table) -> dict[str, dict[str, float]]:
    columns = {_INPUT: _rate_column(table, "input"), _OUTPUT: _rate_column(table, "output")}
    headings = {i: Heading(Attribute(key, Kind.ADDITIVE, False)) for key, (i, _) in columns.items()}
    rates = {h.attribute.name: read for h, read in read_figures(table, headings, None, gaps=True)}
    entries: dict[str, dict[str, float]] = {}
    for row, model in enumerate(read_names(table, table.require("model", "model_name", "service"))):
        own = {key: float(rates[key][row]) / tokens for key, (_, tokens) in columns.items()}
        own = {key: rate for key, rate in own.items() if not math.isnan(rate)}
        if entries.setdefault(model, own) != own:
            raise InputError(f"'{model}' has two prices", table.place(row), "Delete one.")
    return entries


def _rate_column(table: Table, side: str) -> tuple[int, float]:
    """The column with the price of input or output, and how many tokens that price buys."""
    found = [
        (column, tokens)
        for column, key in enumerate(table.keys)
        if side in key.split("_") and not re.search("cache|batch|above", key)
        for pattern, tokens in _TOKENS_PRICED
        if pattern.search(key)
    ]
    if len(found) != 1:
        cause = f"no single column has the price of {side} tokens, and says for how many"
        cure = f"Name it {side}_usd_per_mtok, {side}_usd_per_1k or {side}_cost_per_token."
        raise InputError(cause, table.place(), cure)
    return found[0]
