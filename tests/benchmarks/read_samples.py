"""Measures how reading measured calls grows with their number.

Run: python tests/benchmarks/read_samples.py
Each file is read in a process of its own; times are CPU seconds and include starting Python.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

READ = """
import json, sys, wfqos as wq
problem = wq.Problem(wq.sequence(*sys.argv[2].split()), samples=json.loads(sys.argv[1]))
print(f"{sum(map(len, problem.catalogue.samples['cost'].values())):,} calls")
"""
TASKS = [f"t{task}" for task in range(20)]


def table(path, count, header="cost", cells="{0}e-9"):
    with path.open("w") as file:
        file.write(f"task,service,response_time,failed,run,{header}\n")
        for i in range(count):
            call = f"t{i % 20},s{i // 20 % 10},{i * 7919 % 300_000 / 100},{int(i % 97 == 0)}"
            file.write(f"{call},{i // 20:032x},{cells.format(i % 4001)}\n")
    return {"file": str(path)}, TASKS


def tokens(path, count):
    entry = {"input_cost_per_token": 1e-6, "output_cost_per_token": 4e-6}
    prices = path.with_suffix(".json")
    prices.write_text(json.dumps({f"s{service}": entry for service in range(10)}))
    section, tasks = table(path, count, "input_tokens,output_tokens", "{0},{0}")
    return section | {"prices": str(prices)}, tasks


def reports(path, count):
    with path.open("w") as file:
        for i in range(count):
            file.write(f"REPORT RequestId: {i:036x}\tDuration: {i % 999}.25 ms\t")
            file.write(f"Billed Duration: {i % 999 + 1} ms\tMemory Size: {128 << i % 4} MB\t")
            file.write("Max Memory Used: 60 MB\t\n")
    return {"lambda_reports": {"t0": str(path)}}, TASKS[:1]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for write in (table, tokens, reports):
            for count in (100_000, 1_000_000):
                section, tasks = write(Path(folder, "calls"), count)
                command = [sys.executable, "-c", READ, json.dumps(section), " ".join(tasks)]
                with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
                    outcome = child.stdout.read().strip()
                    usage = os.wait4(child.pid, 0)[2]
                seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000
                print(f"{write.__name__:10}{seconds:6.2f} s{megabytes:6.0f} MB  {outcome}")
