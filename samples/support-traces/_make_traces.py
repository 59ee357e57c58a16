"""Writes traces.jsonl.gz: made-up OTLP traces of a help desk that tries out models and versions."""

import gzip
import json
import random
from pathlib import Path

# For each model: ms until the first token, and ms for each further one.
MODELS = {"swift": (160, 4), "standard": (260, 9), "thrifty": (420, 17)}
# For each version of the search: its median in ms, its spread, and how often it fails.
SEARCH = {"1.4": (210, 0.5, 0.08), "2.0": (120, 0.25, 0.02)}
REGIONS = {"eu-west": 45, "us-east": 150}
SERVER, CLIENT = 2, 3

chance = random.Random(1)


class Trace:
    def __init__(self, number):
        self.id, self.spans = f"{chance.getrandbits(128):032x}", []
        self.origin = (1_750_000_000 + 20 * number) * 1000

    def span(self, name, start, took, resource=None, kind=CLIENT, failed=False, **attributes):
        """Adds a span, and gives its end. The root is added last."""
        span = {
            "traceId": self.id,
            "spanId": f"{len(self.spans) + 2 if resource or kind == CLIENT else 1:016x}",
            "parentSpanId": f"{1:016x}" if resource or kind == CLIENT else "",
            "name": name,
            "kind": kind,
            "startTimeUnixNano": str(self.origin * 10**6 + round(start * 1000) * 1000),
            "endTimeUnixNano": str(self.origin * 10**6 + round((start + took) * 1000) * 1000),
            "attributes": listed(attributes),
            "status": {"code": 2 if failed else 0},
        }
        resource = {"attributes": listed(resource or {"service.name": "help-desk"})}
        self.spans.append({"resource": resource, "scopeSpans": [{"spans": [span]}]})
        return start + took

    def ask(self, name, start, models, prompt, answer):
        model = chance.choice(models)
        prompt, answer = round(around(prompt, 0.2)), round(around(answer, 0.3))
        usage = {
            "request.model": model,
            "usage.input_tokens": prompt,
            "usage.output_tokens": answer,
        }
        took = around(MODELS[model][0], 0.3) + answer * MODELS[model][1]
        return self.span(name, start, took, **{f"gen_ai.{key}": v for key, v in usage.items()})


def listed(attributes):
    return [
        {"key": key, "value": {"stringValue" if isinstance(v, str) else "intValue": str(v)}}
        for key, v in attributes.items()
    ]


def around(median, spread):
    return median * chance.lognormvariate(0, spread)


def ticket(trace):
    fork = trace.ask("classify", 4, ["swift", "standard"], 400, 8) + 1
    region, version, now = chance.choice(list(REGIONS)), chance.choice(list(SEARCH)), fork
    accounts = {"service.name": "accounts", "cloud.region": region}
    loaded = trace.span("load account", fork, around(REGIONS[region], 0.3), accounts, SERVER)
    median, spread, failures = SEARCH[version]
    search = {"service.name": "search", "service.version": version}
    for attempt in range(3):
        failed, took = chance.random() < failures, around(median, spread)
        now = trace.span("search articles", now + 50 * bool(attempt), took, search, SERVER, failed)
        if not failed:
            break
    now = trace.ask("draft reply", max(now, loaded) + 2, list(MODELS), 2200, 150)
    if chance.random() < 0.4:
        now = trace.ask("review", now + 1, ["standard", "thrifty"], 700, 30)
    trace.span("POST /tickets", 0, now + 3, kind=SERVER)


def main():
    lines = []
    for number in range(630):
        trace = Trace(number)
        if number % 21:
            ticket(trace)
        else:
            trace.span("GET /health", 0, around(1, 0.2), kind=SERVER)
        lines.append(json.dumps({"resourceSpans": trace.spans}, separators=(",", ":")) + "\n")
    packed = gzip.compress("".join(lines).encode(), mtime=0)
    Path(__file__).with_name("traces.jsonl.gz").write_bytes(packed)


if __name__ == "__main__":
    main()
