"""The few attributes that are read from a span, under the names that instrumentations use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from sys import intern
from typing import Any

from wfqos.formats.traces.spans import Span

# Of several names for one thing, the first that a span has counts.
_NAMES = {
    "service": ("service.name",),
    "version": ("service.version", "faas.version", "app.version", "version"),
    "region": ("faas.invoked_region", "cloud.region", "aws.region", "region"),
    "peer": (
        "peer.service",
        "service.peer.name",
        "faas.invoked_name",
        "db.system.name",
        "db.system",
        "messaging.system",
        "rpc.service",
    ),
    "host": ("server.address", "net.peer.name"),
    "model": (
        "gen_ai.request.model",
        "llm.request.model",
        "llm.model_name",
        "embedding.model_name",
        "ai.model.id",
        "gen_ai.response.model",
    ),
    "input_tokens": (
        "gen_ai.usage.input_tokens",
        "gen_ai.usage.prompt_tokens",
        "llm.token_count.prompt",
        "llm.usage.prompt_tokens",
        "ai.usage.inputTokens",
        "ai.usage.promptTokens",
    ),
    "output_tokens": (
        "gen_ai.usage.output_tokens",
        "gen_ai.usage.completion_tokens",
        "llm.token_count.completion",
        "llm.usage.completion_tokens",
        "ai.usage.outputTokens",
        "ai.usage.completionTokens",
    ),
    "cost": ("gen_ai.usage.cost", "llm.cost.total"),
    "cold_start": ("faas.coldstart",),
    "error": ("error",),
    "status": ("otel.status_code",),
}
_METHODS = ("", "GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS")
# For each attribute that is read: what it means, and its rank among the names for that.
READ = {name: (what, rank) for what, names in _NAMES.items() for rank, name in enumerate(names)}


def describe(span: Span, attributes: Mapping[str, Any]) -> None:
    """Fills a span in from those of its attributes that are in `READ`."""
    for what, value in _meanings(attributes).items():
        if what == "error":
            span.failed |= str(value).lower() not in ("false", "0")
        elif what == "status":
            span.failed |= str(value).upper() == "ERROR"
        elif what == "host":
            # A host's name is kept only where nothing else tells one call from another.
            if not span.peer and is_bare_method(span.name):
                span.peer = intern(str(value))
        elif what == "cold_start":
            span.cold_start = str(value).lower() == "true"
        elif what in ("input_tokens", "output_tokens", "cost"):
            setattr(span, what, _amount(value))
        else:
            setattr(span, what, intern(str(value)))


def is_bare_method(name: str) -> bool:
    """Whether a span's name says no more than `GET` or `HTTP POST` does."""
    return name.upper().removeprefix("HTTP").strip() in _METHODS


def process(attributes: Mapping[str, Any]) -> tuple[str, tuple[str, str]]:
    """The service that a resource's attributes name, with its version and region."""
    return _process(*attributes.items())


@lru_cache(maxsize=1024)
def _process(*attributes: tuple[str, Any]) -> tuple[str, tuple[str, str]]:
    found = _meanings(dict(attributes))
    service, version, region = (
        intern(str(found.get(what, ""))) for what in ("service", "version", "region")
    )
    return service, (version, region)


def _meanings(attributes: Mapping[str, Any]) -> dict[str, Any]:
    names = attributes if len(attributes) < 2 else sorted(attributes, key=READ.__getitem__)[::-1]
    return {READ[name][0]: value for name in names if (value := attributes[name]) not in (None, "")}


def _amount(value: Any) -> float | None:
    """None for what is no count, such as a redacted one. Such calls are counted later."""
    try:
        amount = float(value)
    except (TypeError, ValueError):
        return None
    return amount if 0 <= amount < math.inf else None
