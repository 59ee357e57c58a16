"""The files that `init` and `generate` write."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from wfqos.benchmark.generator import Generated
from wfqos.formats.tables import csv_bytes
from wfqos.printable import printable
from wfqos.workflow.completion import Assumption
from wfqos.workflow.profile import Profile
from wfqos.workflow.workflow import Workflow

Files = dict[Path, bytes | str]

_PROBLEM = """\
# Fill in services.csv, then run: wfqos solve problem.yaml
# Paths start from the folder of this file.
version: 1
{source}
services: services.csv
profile: profile.yaml

# How branches and loops count: average, expected, worst or hot-path.
mode: average

# What to optimise. With none of these, the catalogue's known attributes get equal weights.
# weights: {{response_time: 0.4, cost: 0.3, availability: 0.3}}
# minimize: cost
# maximize: availability

# Limits on one run of the whole workflow. A duration without a unit is in milliseconds.
constraints:
  # - response_time <= 2 s
  # - availability >= 95%

# Columns of your own take part once they are declared. The kinds are duration, additive,
# probability, bottleneck and average.
attributes:
  # tokens: {{kind: additive, better: lower}}
"""

_PROFILE = """\
## Figures that the workflow's file leaves out. Each line with a single "#" is a guess, and is
## reported as one until you remove the "# " and put in what you know.
version: 1
"""


def starter_files(workflow: Workflow, source: Mapping[str, str], folder: Path) -> Files:
    """A problem to fill in. `source` has the problem file's keys that name the workflow."""
    header = ["task", "service", "response_time", "cost", "availability"]
    rows = [[task] + [""] * (len(header) - 1) for task in workflow.tasks]
    keys = "\n".join(f"{key}: {_yaml_text(value)}" for key, value in source.items())
    return {
        folder / "problem.yaml": _PROBLEM.format(source=keys),
        folder / "profile.yaml": _profile(workflow.assumptions),
        folder / "services.csv": csv_bytes([header, *rows]),
    }


def generated_files(generated: Generated, workflow_path: str, origin: str, folder: Path) -> Files:
    """A made-up problem and its catalogue. `origin` says how it was made."""
    records = generated.services
    problem = (
        f"# Made-up figures, from: {origin}\nversion: 1\n"
        f"workflow: {_yaml_text(workflow_path)}\nservices: services.csv\n"
    )
    return {
        folder / "problem.yaml": problem + yaml.safe_dump(generated.goal, sort_keys=False),
        folder / "services.csv": csv_bytes([records[0], *(row.values() for row in records)]),
    }


def path_from(folder: Path, path: Path) -> str:
    """How a problem file in `folder` names `path`: relatively, if the two may move together."""
    target, start = path.parent.resolve() / path.name, folder.resolve()
    if target.parts[:2] != start.parts[:2]:
        return target.as_posix()
    return Path(os.path.relpath(target, start)).as_posix()


def _profile(assumptions: tuple[Assumption, ...]) -> str:
    lines = [_PROFILE]
    for section, field in Profile.model_fields.items():
        if guesses := [guess for guess in assumptions if guess.key[:1] == (section,)]:
            lines += [f"## {field.description}", f"{section}:"]
            for guess in guesses:
                entry = f"{_yaml_text(guess.key[1])}: {_yaml_figure(guess.value)}"
                lines += [f"  ## {_described(guess)}", f"  # {entry}"]
            lines.append("")
    if others := [assumption for assumption in assumptions if not assumption.key]:
        lines += ["## Also taken for granted, with no key to set:"]
        lines += [f"## {_described(assumption)}" for assumption in others] + [""]
    if not assumptions:
        lines += ["## This workflow needs no guesses.", ""]
    return "\n".join(lines)


def _described(assumption: Assumption) -> str:
    line = f"line {assumption.place.line}: " if assumption.place.line else ""
    return printable(line + assumption.text)


def _yaml_text(text: str) -> str:
    """Text on one line, in quotes unless it is plainly a word or a path."""
    if re.fullmatch(r"[\w./][\w./#-]*", text) and not text[0].isdigit():
        plain = yaml.safe_dump(text, allow_unicode=True).partition("\n")[0]
        if plain == text:
            return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).strip()


def _yaml_figure(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_yaml_figure(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml_figure, value)) + "]"
    return f"{value:.7g}"
