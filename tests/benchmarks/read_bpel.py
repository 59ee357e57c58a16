"""How reading and reducing BPEL grow with its size, and how fast input past the limits is refused.

python tests/benchmarks/read_bpel.py
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

import wfqos as wq
from wfqos.attributes import Attribute, Kind
from wfqos.modes import Mode
from wfqos.reduction.reduction import Reduction

NAMESPACE = "http://docs.oasis-open.org/wsbpel/2.0/process/executable"
TIME = Attribute("time", Kind.DURATION, higher_is_better=False)


def process(body):
    return f'<process xmlns="{NAMESPACE}" suppressJoinFailure="yes">\n{body}</process>'


def invoke(number, inside=""):
    return f'<invoke partnerLink="p{number}" operation="o">{inside}</invoke>\n'


def blocks(size):
    parts = (
        f"{invoke(n)}<receive partnerLink='p{n}'/><flow>{invoke(n + 1)}{invoke(n + 2)}</flow>"
        f"<if>{invoke(n + 3)}<else><while>{invoke(n + 4)}</while></else></if><assign/>"
        for n in range(0, size, 5)
    )
    return process(f"<sequence>{''.join(parts)}<reply/></sequence>")


def linked(size):
    """One flow of pairs, each joined by a conditional link."""
    links = "".join(f'<link name="l{n}"/>' for n in range(0, size, 2))
    pairs = "".join(
        invoke(n, f'<source linkName="l{n}" transitionCondition="$x"/>')
        + invoke(n + 1, f'<target linkName="l{n}"/>')
        for n in range(0, size, 2)
    )
    return process(f"<flow><links>{links}</links>{pairs}</flow>")


def entities():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    return f'<!DOCTYPE process [<!ENTITY e0 "ha">{levels}]>{process("&e9;")}'


def measure(path):
    import_module("networkx")  # Loaded on first use, which is not what is measured.
    read, start = wq.read_workflow, time.process_time()
    try:
        workflow = read(path)
        _ = workflow.root
        middle = time.process_time()
        Reduction(workflow, Mode.AVERAGE).expression(TIME)
        outcome = f"read {middle - start:.2f} s, reduce {time.process_time() - middle:.2f} s"
    except wq.InputError as error:
        outcome = f"refused in {time.process_time() - start:.2f} s ({error.cause})"
    return f"{outcome}, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB"


def main():
    cases = {
        "blocks, 1,000 invokes": blocks(1000),
        "blocks, 10,000 invokes": blocks(10_000),
        "links, 1,000 invokes": linked(1000),
        "links, 10,000 invokes": linked(10_000),
        "nested entities": entities(),
        "100,000 levels": process("<scope>" * 100_000 + "</scope>" * 100_000),
        "200,000 invokes": process("".join(map(invoke, range(200_000)))),
        "490,000 activities": process("<empty/>\n" * 490_000),
        "3,000,000 elements": process("<a/>" * 3_000_000),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "process.bpel")
        for name, text in cases.items():
            path.write_text(text)
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
                print(f"{name}: {fresh.submit(measure, path).result()}")


if __name__ == "__main__":
    main()
