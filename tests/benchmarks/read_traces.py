"""Time and memory of `wfqos init` on traces, by their number of spans.

    python -m tests.benchmarks.read_traces [FORMAT [SPANS...]]

FORMAT is otlp, otlp_lines, jaeger, zipkin or xray. Each size runs in a process of its own. The last
column is the CPU time per span against that of the size before, without the start of Python.
"""

import json
import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

from tests import traced

PLAN = traced.random_plan(15, 10)
# What instrumentation usually adds, and what is read past.
TAGS = {
    "http.request.method": "POST",
    "url.full": "https://shop.example/api/orders/1234?session=abcdef0123456789",
    "http.response.status_code": 200,
    "network.protocol.version": "1.1",
}
BATCH = 512


def roots(spans):
    for root in traced.traces_of(PLAN, 10**9):
        pending = [root]
        for span in pending:
            span.tags = TAGS
            pending += span.children
        yield root
        if (spans := spans - len(pending)) <= 0:
            return


def write(path, name, spans):
    """Lines of batches, or else one document."""
    with path.open("w") as file:
        if name.startswith("otlp"):
            resources, is_lines = traced.otlp_resources(roots(spans)), name == "otlp_lines"
            file.write("" if is_lines else '{"resourceSpans": [')
            for number, batch in enumerate(iter(lambda: list(islice(resources, BATCH)), [])):
                services = {}
                for each in batch:
                    own = services.setdefault(json.dumps(each["resource"]), each)
                    if own is not each:
                        own["scopeSpans"][0]["spans"] += each["scopeSpans"][0]["spans"]
                text = json.dumps(list(services.values()))
                file.write(
                    f'{{"resourceSpans": {text}}}\n'
                    if is_lines
                    else "," * bool(number) + text[1:-1]
                )
            file.write("" if is_lines else "]}")
        else:
            file.write(getattr(traced, name)(roots(spans)))


def measure(name, spans, folder):
    path, out = folder / "traces.json", folder / f"out{spans}"
    subprocess.run(
        [sys.executable, "-m", __spec__.name, "--write", path, name, str(spans)], check=True
    )
    command = [sys.executable, "-m", "wfqos", "init", path, "--out", out]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000
    return path.stat().st_size / 1e6, seconds, megabytes, child.returncode


def main(name="otlp", *sizes):
    with tempfile.TemporaryDirectory() as folder:
        start, before = measure(name, 1, Path(folder))[1], None
        print(f"{'spans':>10} {'file MB':>8} {'CPU s':>6} {'peak MB':>8} {'exit':>4} {'ratio':>6}")
        for spans in map(int, sizes or (250_000, 500_000, 1_000_000)):
            size, seconds, megabytes, status = measure(name, spans, Path(folder))
            each = (seconds - start) / spans
            ratio = f"{each / before:.2f}" if before else ""
            print(
                f"{spans:>10,} {size:>8.0f} {seconds:>6.1f} {megabytes:>8.0f} {status:>4}",
                f"{ratio:>6}",
            )
            before = each


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write(Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
    else:
        main(*sys.argv[1:])
