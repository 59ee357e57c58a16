"""Made-up traces: spans by hand, in each format, and by running seeded random workflows."""

import json
import random
from dataclasses import dataclass, field
from itertools import count

ORIGIN_US = 1_750_000_000_000_000
KINDS = {"": 0, "internal": 1, "server": 2, "client": 3, "producer": 4, "consumer": 5}


@dataclass
class Made:
    """A span with its children. Times are ms; an `end` of None was never recorded."""

    name: str
    start: float
    end: float | None
    children: list = field(default_factory=list)
    service: str = "shop"
    kind: str = ""
    failed: bool = False
    tags: dict = field(default_factory=dict)
    resource: dict = field(default_factory=dict)
    is_lost: bool = False


def flattened(roots):
    """For each span: itself, its trace's id, its id, its parent's, and its times in µs."""
    ids = count(1)
    for number, root in enumerate(roots, 1):
        pending = [(root, "")]
        for span, parent in pending:
            own = f"{next(ids):016x}"
            start, end = (
                None if time is None else ORIGIN_US + number * 10**8 + round(time * 1000)
                for time in (span.start, span.end)
            )
            if not span.is_lost:
                yield span, f"{number:032x}", own, parent, start, end
            pending += [(child, own) for child in span.children]


def otlp_resources(roots):
    def listed(tags):
        return [{"key": key, "value": {"stringValue": str(value)}} for key, value in tags.items()]

    for span, trace, own, parent, start, end in flattened(roots):
        record = {"traceId": trace, "spanId": own, "parentSpanId": parent, "name": span.name}
        record |= {"kind": KINDS[span.kind], "status": {"code": 2 * span.failed}}
        record |= {"startTimeUnixNano": str(start * 1000), "attributes": listed(span.tags)}
        record |= {"endTimeUnixNano": str(end * 1000)} if end else {}
        resource = {"attributes": listed({"service.name": span.service, **span.resource})}
        # The resource comes last, as nothing fixes the order of keys.
        yield {"scopeSpans": [{"spans": [record]}], "resource": resource}


def otlp(roots):
    return json.dumps({"resourceSpans": list(otlp_resources(roots))})


def otlp_lines(roots):
    return "".join(json.dumps({"resourceSpans": [each]}) + "\n" for each in otlp_resources(roots))


def jaeger(roots):
    def listed(tags):
        return [{"key": key, "value": value} for key, value in tags.items()]

    traces = {}
    for span, trace, own, parent, start, end in flattened(roots):
        found = traces.setdefault(trace, {"traceID": trace, "spans": [], "processes": {}})
        process = "-".join(["p", span.service, *span.resource.values()])
        found["processes"][process] = {"serviceName": span.service, "tags": listed(span.resource)}
        references = [{"refType": "CHILD_OF", "traceID": trace, "spanID": parent}] * bool(parent)
        record = {"traceID": trace, "spanID": own, "operationName": span.name, "startTime": start}
        record |= {"references": references, "processID": process, "duration": end and end - start}
        record["tags"] = listed({"span.kind": span.kind, "error": span.failed, **span.tags})
        found["spans"].append(record)
    return json.dumps({"data": list(traces.values())})


def zipkin(roots):
    traces = {}
    for span, trace, own, parent, start, end in flattened(roots):
        record = {"traceId": trace, "id": own, "parentId": parent or None, "name": span.name}
        record |= {"timestamp": start, "duration": end and end - start}
        record |= {"localEndpoint": {"serviceName": span.service}}
        record |= {"kind": span.kind.upper()} if span.kind not in ("", "internal") else {}
        record["tags"] = {**span.resource, **span.tags} | ({"error": ""} if span.failed else {})
        traces.setdefault(trace, []).append(record)
    return json.dumps(list(traces.values()))


def xray(roots):
    traces = {}
    for span, trace, own, parent, start, end in flattened(roots):
        document = {"trace_id": f"1-{trace[:8]}-{trace[8:]}", "id": own, "name": span.name}
        document |= {"start_time": start / 1e6, "fault": span.failed, "annotations": span.tags}
        document |= {"end_time": end / 1e6} if end else {"in_progress": True}
        document |= {"type": "subsegment", "parent_id": parent} if parent else {}
        document |= {"namespace": "remote"} if span.kind == "client" else {}
        traces.setdefault(trace, []).append({"Id": own, "Document": json.dumps(document)})
    return json.dumps({"Traces": [{"Id": key, "Segments": own} for key, own in traces.items()]})


FORMATS = (otlp, otlp_lines, jaeger, zipkin, xray)


def written(folder, roots, encode=otlp_lines):
    path = folder / "traces.json"
    path.write_text(encode(roots), encoding="utf-8")
    return path


def random_plan(seed, tasks):
    """A workflow as nested tuples, with each task in one place."""
    chance, names = random.Random(seed), (f"t{number}" for number in count())

    def block(size, loops):
        if size == 1:
            retries = chance.choice([1, 1, 1, 3])
            plan = ("task", next(names), chance.uniform(20, 200), 0.25 * (retries > 1), retries)
        else:
            kind = chance.choice(["sequence", "sequence", "flow", "switch", "remote"])
            if kind == "remote":
                return kind, next(names), block(size - 1, loops)
            cuts = sorted(chance.sample(range(1, size), min(size - 1, chance.randint(1, 2))))
            sizes = [b - a for a, b in zip([0, *cuts], [*cuts, size], strict=True)]
            loops -= (is_repeated := chance.random() < 0.2 and loops > 0)
            parts = [block(each, loops) for each in sizes]
            plan = kind, parts, [chance.uniform(1, 3) for _ in parts]
            if is_repeated:
                return chance.choice(["repeat", "times"]), plan, chance.choice([(3, 3), (1, 4)])
        draw = chance.random()
        if draw < 0.1:
            return "switch", [plan, ("wait", chance.choice([0, 150]))], [2, 1]
        if draw < 0.25 and size == 1 and loops:
            return chance.choice(["repeat", "times", "map"]), plan, chance.choice([(3, 3), (1, 5)])
        return plan

    return block(tasks, 2)


def run_plan(plan, now, chance, spans):
    """Adds the spans of one execution that starts at `now`, and gives its end."""
    match plan:
        case "task", name, median, failures, attempts:
            for attempt in range(attempts):
                start = now + (40 * attempt or chance.uniform(0, 2))
                now, failed = (
                    start + median * chance.lognormvariate(0, 0.4),
                    chance.random() < failures,
                )
                spans.append(Made(name, start, now, kind="client", failed=failed))
                if not failed:
                    break
        case "wait", time:
            now += time
        case "remote", name, body:
            start, inner = now, []
            end = run_plan(body, start + 3 + chance.expovariate(0.1), chance, inner)
            for span in inner:
                span.service = name
            now = end + 3
            server = Made(name, start + 2, end + 1, inner, name, "server")
            spans.append(Made(name, start, now, [server], kind="client"))
        case "sequence", parts, _:
            for part in parts:
                now = run_plan(part, now, chance, spans)
        case "flow", parts, _:
            now = max([run_plan(part, now, chance, spans) for part in parts])
        case "switch", parts, weights:
            now = run_plan(chance.choices(parts, weights)[0], now, chance, spans)
        case "times", body, counts:
            for _ in range(chance.randint(*counts)):
                now = run_plan(body, now, chance, spans)
        case "repeat", body, _:
            now = run_plan(body, now, chance, spans)
            while chance.random() < 0.4:
                now = run_plan(body, now, chance, spans)
        case "map", body, counts:
            now = max([run_plan(body, now, chance, spans) for _ in range(chance.randint(*counts))])
    return now


def traces_of(plan, runs, seed=0):
    chance = random.Random(seed)
    for _ in range(runs):
        spans = []
        end = run_plan(plan, chance.expovariate(0.2), chance, spans)
        yield Made("order", 0, end + 1, spans, kind="server")
