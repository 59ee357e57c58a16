"""Pieces of BPMN from a short notation, and the figures of a model."""

import re

import wfqos as wq

CONDITION = "<conditionExpression>x</conditionExpression>"


def flows(*paths):
    """Paths such as `a x .3 b`. A number is the next flow's probability; `?` adds a condition."""
    made = []
    for path in paths:
        source, mark = None, ""
        for word in path.split():
            if re.fullmatch(r"[?\d.]+", word):
                mark = word
                continue
            if source:
                share = f'qos:probability="{mark.strip("?")}"' if mark.strip("?") else ""
                ends = f'id="{source}-{word}" sourceRef="{source}" targetRef="{word}"'
                made.append(
                    f"<sequenceFlow {ends} {share}>{CONDITION * ('?' in mark)}</sequenceFlow>"
                )
            source, mark = word, ""
    return "".join(made)


def tasks(names):
    return "".join(f'<task id="{name}" name="{name}"/>' for name in names)


def gateways(kind, names):
    return "".join(f'<{kind}Gateway id="{name}"/>' for name in names)


def event(word, key, kind, attributes="", inner=""):
    definition = f"<{kind}EventDefinition {inner}/>"
    return f'<{word}Event id="{key}" {attributes}>{definition}</{word}Event>'


def timer(word, key, text, attributes=""):
    part = "timeCycle" if "/" in text or "cycle" in text else "timeDuration"
    definition = f"<timerEventDefinition><{part}>{text}</{part}></timerEventDefinition>"
    return f'<{word}Event id="{key}" {attributes}>{definition}</{word}Event>'


def sub(key, inside, attributes=""):
    return f'<subProcess id="{key}" {attributes}>{inside}</subProcess>'


def triggered(key, inside, attributes=""):
    return sub(key, inside, f'triggeredByEvent="true" {attributes}')


def figures(path, mode="expected", profile=None, **services):
    """Each task is given as (time, cost, availability), or else takes 1 ms, costs 1 and works."""
    workflow = wq.read_workflow(path)
    names = ("response_time", "cost", "availability")
    rows = [
        {
            "task": task,
            "service": "s",
            **dict(zip(names, services.get(task, (1, 1, 1)), strict=True)),
        }
        for task in workflow.tasks
    ]
    problem = wq.Problem(workflow, rows, mode=mode, profile=profile)
    found = wq.evaluate(problem, dict.fromkeys(workflow.tasks, "s"))
    return tuple(found[name] for name in names)


def time_of(path):
    return figures(path)[0]


def assumed(path, **options):
    return "\n".join(map(str, wq.read_workflow(path, **options).assumptions))
