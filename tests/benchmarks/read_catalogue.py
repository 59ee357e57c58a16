"""Measures how reading a catalogue grows with its size, and how quickly oversized input is refused.

Run: python tests/benchmarks/read_catalogue.py
Each file is read in a process of its own; times are CPU seconds and include starting Python.
"""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

HEADER = ["task", "service", "response_time", "cost", "availability", "throughput"]
READ = """
import sys
from wfqos.errors import InputError
from wfqos.formats.catalogue import read_catalogue
try:
    print(f"{len(read_catalogue(sys.argv[1], {}).services):,} services")
except InputError as error:
    print(error.cause)
"""


def rows(count):
    for i in range(count):
        figures = (i * 7919 % 300_000 / 100, i * 613 % 20_000 / 100, 1 - i % 1024 / 4096, i % 90)
        yield [f"t{i // 500}", f"s{i}", *figures]


def clean_csv(file, count):
    file.write(",".join(HEADER) + "\n")
    file.writelines(",".join(map(str, row)) + "\n" for row in rows(count))


def decimal_commas(file, count):
    file.write(";".join(HEADER) + "\n")
    file.writelines(";".join(map(str, row)).replace(".", ",") + "\n" for row in rows(count))


def units_in_cells(file, count):
    file.write(",".join(HEADER) + "\n")
    for task, service, time, cost, availability, throughput in rows(count):
        file.write(f"{task},{service},{time} ms,${cost},{100 * availability}%,{throughput}/s\n")


def json_records(file, count):
    for number, row in enumerate(rows(count)):
        file.write((",\n" if number else "[") + json.dumps(dict(zip(HEADER, row, strict=True))))
    file.write("]")


def yaml_records(file, count):
    for row in rows(count):
        file.write(f"- {{{', '.join(map('{}: {}'.format, HEADER, row))}}}\n")


def workbook(file, count):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(HEADER)
    for row in rows(count):
        sheet.append(row)
    book.save(file.name)


def aliases(file):
    file.write("a0: &a0 [x, x, x, x, x, x, x, x, x]\n")
    file.writelines(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 30))


def packed_zeros(file):
    archive = zipfile.ZipFile(file.name, "w", zipfile.ZIP_DEFLATED)
    with archive, archive.open("xl/workbook.xml", "w") as part:
        for _ in range(300):
            part.write(bytes(1_000_000))


OVERSIZED = {
    "large.csv": lambda file: file.truncate(101_000_000),
    "rows.csv": lambda file: file.writelines(["task,service,cost\n", *["a,b,1\n" * 1000] * 2100]),
    "columns.csv": lambda file: file.write("task,service" + ",x" * 2_000_000),
    "aliases.yaml": aliases,
    "deep.yaml": lambda file: file.write("a: " + "[" * 5_000_000),
    "deep.json": lambda file: file.write("[" * 5_000_000),
    "packed.xlsx": packed_zeros,
}


def measure(path, write, *arguments):
    with path.open("w") as file:
        write(file, *arguments)
    with subprocess.Popen([sys.executable, "-c", READ, path], stdout=subprocess.PIPE) as child:
        outcome = child.stdout.read().decode().strip()
        usage = os.wait4(child.pid, 0)[2]
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{path.name:22}{seconds:6.2f} s{usage.ru_maxrss / 1000:6.0f} MB  {outcome}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, write in OVERSIZED.items():
            measure(Path(folder, name), write)
        for write, suffix in (
            (clean_csv, "csv"),
            (decimal_commas, "csv"),
            (units_in_cells, "csv"),
            (json_records, "json"),
            (yaml_records, "yaml"),
            (workbook, "xlsx"),
        ):
            for count in (50_000, 500_000):
                measure(Path(folder, f"{write.__name__}.{suffix}"), write, count)
