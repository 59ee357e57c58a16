"""The files that `init` and `generate` write."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from wfqos.assumptions import Assumption
from wfqos.attributes import KIND_SUMMARIES
from wfqos.benchmark.generator import Generated
from wfqos.figures import duration
from wfqos.formats.tables import csv_bytes
from wfqos.formats.workflow_json import write_workflow_json
from wfqos.printable import printable
from wfqos.workflow.order import running_order
from wfqos.workflow.profile import Profile
from wfqos.workflow.workflow import Workflow

if TYPE_CHECKING:
    from wfqos.mining.discovery import Discovery

Files = dict[Path, bytes | str]

_PROBLEM = """\
# Fill in services.csv, then run: wfqos solve problem.yaml
# A row of it whose task is * is a candidate for every task.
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

# What settles a tie, in turn. Unless you say so, cost comes first.
# then: [availability, cost]

# Limits on one run of the whole workflow. A duration without a unit is in milliseconds.
constraints:
  # - response_time <= 2 s
  # - availability >= 95%

# Columns of your own take part once they are declared, with one of these kinds:
{kinds}
attributes:
  # tokens: {{kind: additive, better: lower}}
"""

_TRACED_PROBLEM = """\
# Found in traces. Set the limits below, then run: wfqos solve problem.yaml
# Paths start from the folder of this file.
version: 1
workflow: workflow.json
{samples}

# Candidates that were never measured, and figures that traces do not hold, such as a cost.
# services: services.csv

# The true mean, with the spread of the measured calls in it.
mode: expected
minimize: {goal}

# Limits on one run. The traces' own runs took {mean} on average, and 95% of them {p95} or less.
constraints:
{constraints}
"""

_PROFILE = """\
## Figures that the workflow's file leaves out. Each line with a single "#" is a guess, and is
## reported as one until you remove the "# " and put in what you know.
version: 1
"""


def starter_files(workflow: Workflow, source: Mapping[str, str], folder: Path) -> Files:
    """A problem to fill in. `source` has the problem file's keys that name the workflow."""
    header = ["task", "service", "response_time", "cost", "availability"]
    rows = [[task] + [""] * (len(header) - 1) for task in running_order(workflow.root)]
    keys = "\n".join(f"{key}: {_yaml_text(value)}" for key, value in source.items())
    kinds = "\n".join(f"#   {kind:12} {summary}" for kind, summary in KIND_SUMMARIES.items())
    return {
        folder / "problem.yaml": _PROBLEM.format(source=keys, kinds=kinds),
        folder / "profile.yaml": _profile(workflow.assumptions),
        folder / "services.csv": csv_bytes([header, *rows]),
    }


def traced_files(
    found: Discovery, folder: Path, constraints: Sequence[str], prices: Path | None
) -> Files:
    """A problem that runs as it is. It asks for the least cost if there is one, or else time."""
    samples = "samples: samples.csv"
    if prices:
        samples = (
            f"samples:\n  file: samples.csv\n  prices: {_yaml_text(path_from(folder, prices))}"
        )
    elif "input_tokens" in found.columns and "cost" not in found.columns:
        samples += "\n# To turn the tokens into a cost, name a price list instead:"
        samples += "\n# samples: {file: samples.csv, prices: model_prices.json}"
    mean, p95 = (duration(found.fit[name].measured, 3) for name in ("mean", "p95"))
    lines = [f"  - {_yaml_text(text)}" for text in constraints]
    if not constraints:
        limit = f"{found.fit['p95'].measured:.3g}"
        lines.append(f"  # - p95(response_time) <= {float(limit):.12g} ms")
    if found.constraints:
        lines.append("  # In the traces, one deployment served these tasks.")
        lines += [f"  - {_yaml_text(rule)}" for rule in found.constraints]
    problem = _TRACED_PROBLEM.format(
        samples=samples,
        goal="cost" if prices or "cost" in found.columns else "response_time",
        mean=mean,
        p95=p95,
        constraints="\n".join(lines),
    )
    columns = {
        **found.columns,
        "failed": ["true" if f else "false" for f in found.columns["failed"]],
    }
    return {
        folder / "problem.yaml": problem,
        folder / "workflow.json": write_workflow_json(found.workflow.given),
        folder / "samples.csv": csv_bytes(
            chain([list(columns)], zip(*columns.values(), strict=True))
        ),
        folder / "measured.csv": csv_bytes(
            [("run", "response_time"), *enumerate(found.measured, 1)]
        ),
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
                named = (
                    dict(zip(guess.branches, guess.value, strict=True)) if guess.branches else {}
                )
                entry = f"{_yaml_text(guess.key[1])}: {_yaml_figure(named or guess.value)}"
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
        return (
            "{"
            + ", ".join(f"{_yaml_text(key)}: {_yaml_figure(v)}" for key, v in value.items())
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml_figure, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else f"{value:.7g}"
