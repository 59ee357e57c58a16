"""The probabilities of a model, from qos: attributes and from what simulation tools write."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.bpmn.model import Model, id_of
from wfqos.formats.documents import Document, read_document
from wfqos.formats.xml import Element, local_name
from wfqos.workflow.checks import SUM_TOLERANCE

_PROSIMOS_KEY = "gateway_branching_probabilities"
# Tools round their figures, so a sum that is this close to 1 needs no mention.
_ROUNDING = 0.005
_NO_VALUE = object()
_ONLY_PROBABILITIES = "only probabilities are read from {}: no times, costs, queues or rules"

Shares = list[float | None]
Keys = tuple[str | int, ...]


class Probabilities:
    """Of the sources that cover a gateway, the first counts: Prosimos, qos:, QBP, BPSim."""

    def __init__(self, model: Model, prosimos: Path | None) -> None:
        self._model = model
        self._prosimos = _prosimos(read_document(prosimos), model) if prosimos else {}
        self._embedded = _bpsim(model) | _qbp(model)

    def are_from_prosimos(self, ways: list[Element]) -> bool:
        return any(id_of(way) in self._prosimos for way in ways)

    def of(self, element: Element) -> float | None:
        return self.of_each([element])[0]

    def of_each(self, ways: list[Element]) -> Shares:
        return self._lookup(ways)[0]

    def of_alternatives(self, ways: list[Element], whose: str) -> tuple[Shares, str | None]:
        """Also a note, if a tool's figures had to be scaled to sum to 1."""
        shares, is_from_tool = self._lookup(ways)
        total = sum(share or 0 for share in shares)
        fits = total <= 1 + SUM_TOLERANCE if None in shares else abs(total - 1) < 1e-12
        if fits or not is_from_tool:
            return shares, None
        if not total:
            return [None] * len(ways), None
        note = f"the probabilities of '{whose}' sum to {total:.4g}, and are scaled to 1"
        scaled = [share and share / total for share in shares]
        return scaled, note if abs(total - 1) > _ROUNDING else None

    def _lookup(self, ways: list[Element]) -> tuple[Shares, bool]:
        outside = [self._prosimos.get(id_of(way)) for way in ways]
        annotated = [self._model.qos(way).get("probability") for way in ways]
        for shares in (outside, annotated):
            if any(share is not None for share in shares):
                return shares, shares is outside
        return [self._embedded.get(id_of(way)) for way in ways], True


def _figure(value: Any, place: Place, most: float) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 <= number <= most * (1 + SUM_TOLERANCE):
        cause = f"a probability cannot be {str(value)[:40]!r}"
        raise InputError(cause, place, f"Give a number from 0 to {most}.")
    return min(number, most)


def _qbp(model: Model) -> dict[str, float]:
    for data in model.root.iter("{*}processSimulationInfo"):
        if any(len(part) and local_name(part) != "sequenceFlows" for part in data):
            model.assume(_ONLY_PROBABILITIES.format("the QBP data"), data)
    return {
        flow.get("elementId", ""): _figure(text, model.place(flow), 1)
        for flow in model.root.iter("{*}sequenceFlow")
        if (text := flow.get("executionProbability", "").strip()) not in ("", "NaN")
    }


def _bpsim(model: Model) -> dict[str, float]:
    """From the first scenario of each data set. jBPM writes percentages, others fractions."""
    found = {}
    for data in model.root.iter("{*}BPSimData"):
        scenario = data.find("{*}Scenario")
        given = map(local_name, data.iterfind("{*}Scenario/{*}ElementParameters/*/*"))
        if set(given) - {"Probability"} or data.findall("{*}Scenario")[1:]:
            model.assume(_ONLY_PROBABILITIES.format("the first BPSim scenario"), data)
        for parameters in () if scenario is None else scenario.iter("{*}ElementParameters"):
            owner = model.referred(parameters.get("elementRef"))
            for value in parameters.iterfind("{*}ControlParameters/{*}Probability/*"):
                if owner is not None and local_name(value).endswith("Parameter"):
                    found[id_of(owner)] = _figure(value.get("value", 0), model.place(value), 100)
    scale = 100 if any(figure > 1 for figure in found.values()) else 1
    return {key: figure / scale for key, figure in found.items()}


def _prosimos(document: Document, model: Model) -> dict[str, float]:
    found: dict[str, float] = {}
    for entries in _prosimos_gateways(document):
        given = {}
        for flow, value, keys in entries:
            place = document.place(_PROSIMOS_KEY, *keys)
            if not isinstance(flow, str) or flow not in model.by_id:
                cause = f"{model.file} has no sequence flow '{flow}'"
                raise InputError(cause, place, "Use the parameters that were made for this model.")
            if value is not _NO_VALUE:
                given[flow] = _figure(value, place, 1)
        left_out = [flow for flow, _, _ in entries if flow not in given]
        rest = max(0.0, round(1 - sum(given.values()), 12))
        found |= given | {flow: rest / len(left_out) for flow in left_out}
    if any(value for key, value in document.data.items() if key != _PROSIMOS_KEY):
        model.assume(_ONLY_PROBABILITIES.format("the Prosimos file"), model.root)
    return found


def _prosimos_gateways(document: Document) -> list[list[tuple[Any, Any, Keys]]]:
    """For each gateway, its flows' ids, probabilities and keys, from either layout of the file."""
    try:
        gateways = document.data[_PROSIMOS_KEY]
        if isinstance(gateways, dict):
            return [
                [(flow, value, (gateway, flow)) for flow, value in flows.items()]
                for gateway, flows in gateways.items()
            ]
        return [
            [
                (flow["path_id"], flow.get("value", _NO_VALUE), (index, "probabilities", number))
                for number, flow in enumerate(gateway["probabilities"])
            ]
            for index, gateway in enumerate(gateways)
        ]
    except (KeyError, TypeError, AttributeError):
        cause = f"the file has no '{_PROSIMOS_KEY}' in the layout of Prosimos"
        cure = "List each gateway with its 'probabilities', each with 'path_id' and 'value'."
        raise InputError(cause, document.place(_PROSIMOS_KEY), cure) from None
