"""Builds small BPEL processes, and measures them with services of known times."""

import wfqos as wq
from wfqos.formats.bpel import read_bpel
from wfqos.formats.xml import parse_xml
from wfqos.workflow.workflow import Workflow

V2 = "http://docs.oasis-open.org/wsbpel/2.0/process/executable"
V1 = "http://schemas.xmlsoap.org/ws/2003/03/business-process/"
TIMES = {"a": 1, "b": 10, "c": 100, "d": 1000}
A, B, C, D = (f'<invoke name="{name}"/>' for name in TIMES)


def load(data, file="p.bpel"):
    return Workflow(read_bpel(parse_xml(data, file), file))


def process(body, dialect=V2, attributes='suppressJoinFailure="yes"'):
    prefixes = 'xmlns:qos="urn:wfqos:1" xmlns:x="http://schemas.oracle.com/bpel/extension"'
    return (
        f'<process name="p" xmlns="{dialect}" {prefixes} {attributes}>\n{body}</process>'.encode()
    )


def read(body, *options, **named):
    return load(process(body, *options, **named))


def qos(workflow, times=TIMES, mode="average"):
    """The figures when each task has one service, whose cost is its time."""
    rows = [
        {"task": task, "service": "s", "response_time": times[task], "cost": times[task]}
        for task in workflow.tasks
    ]
    problem = wq.Problem(workflow, rows, minimize="cost", mode=mode)
    return wq.evaluate(problem, dict.fromkeys(problem.tasks, "s"))


def assumed(workflow):
    return "\n".join(map(str, workflow.assumptions))
