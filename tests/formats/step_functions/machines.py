"""Builds small state machines, and measures them."""

import json

import pytest

import wfqos as wq


def machine(**states):
    return {"StartAt": next(iter(states)), "States": states}


def state(word="Task", then=None, **fields):
    return {"Type": word, **({"Next": then} if then else {"End": True}), **fields}


def choice(*targets):
    return {"Type": "Choice", "Choices": [{"Next": target} for target in targets]}


def each(body=None, mode="INLINE", **fields):
    processor = {**(body or machine(a=state())), "ProcessorConfig": {"Mode": mode}}
    return state("Map", ItemProcessor=processor, **fields)


def read_in(folder, definition, dump=lambda data: json.dumps(data, indent=1)):
    path = folder / "definition"
    path.write_text(dump(definition))
    return wq.read_workflow(path)


def figures(workflow, times=None, **options):
    """Time, cost and availability, where a call takes 100 ms, costs 1 and fails half the time."""
    values = {"response_time": 100, "cost": 1, "availability": 0.5}
    services = [{"task": task, "service": "s", **values} for task in workflow.tasks]
    for service in services:
        service["response_time"] = (times or {}).get(service["task"], 100)
    problem = wq.Problem(workflow, services, **{"mode": "expected", **options})
    qos = wq.evaluate(problem, dict.fromkeys(workflow.tasks, "s"))
    return pytest.approx([qos[name] for name in values])


def assumed(workflow):
    return "\n".join(map(str, workflow.assumptions))
