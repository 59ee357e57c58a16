"""Opens what `services` or `samples` name: files, links and price lists."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wfqos.errors import InputError, near_match
from wfqos.formats.aws_lambda.exports import Export
from wfqos.formats.aws_lambda.prices import read_lambda_prices
from wfqos.formats.catalogue import Catalogue, CatalogueFile, read_qws
from wfqos.formats.catalogue.model_prices import ModelPrices, read_model_prices
from wfqos.formats.catalogue.sources import SERVICES, Layout
from wfqos.formats.documents import Locate, read_document, validate, within
from wfqos.formats.text import missing_file_cure
from wfqos.problem.sections import (
    LambdaExport,
    LambdaSamples,
    LambdaSection,
    PowerTuningServices,
    QwsServices,
    ServicesFile,
)
from wfqos.workflow.workflow import Workflow

_LINK = re.compile(r"\s*(?:https?://|[^#]*#.*;)")
_LAMBDA_KEYS = {"power_tuning": "services", "lambda_reports": "samples"}


@dataclass(frozen=True)
class Origin:
    """A table in any form, the services of Power Tuning beside it, and the prices of its tokens."""

    table: Any
    tuned: Catalogue | None = None
    prices: ModelPrices | None = None


@dataclass(frozen=True)
class Folder:
    """Where paths start: the folder of a problem file or, with no `path`, the current one."""

    path: Path | None
    locate: Locate

    def find(self, name: str, *keys: str | int) -> Path:
        """A file that the problem names, with either kind of slash."""
        folder = self.path or Path()
        for path in (folder / name, folder / name.replace("\\", "/")):
            if os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
                return path
        cure = missing_file_cure(folder / name)
        if self.path:
            cure += " Paths start from the folder of the problem file."
        raise InputError(f"there is no file '{name:.200}'", self.locate(*keys), cure)

    def within(self, key: str) -> Folder:
        return Folder(self.path, within(self.locate, key))


def is_section(given: Any) -> bool:
    """Whether a mapping names files, where in Python it may also hold each task's services."""
    if not isinstance(given, dict):
        return False
    has_path = any(isinstance(given.get(key), str | os.PathLike) for key in ("file", "qws"))
    return has_path or bool(given.keys() & _LAMBDA_KEYS)


def open_section(
    given: dict[str, Any], layout: Layout, workflow: Workflow, folder: Folder
) -> Origin:
    for key, home in _LAMBDA_KEYS.items():
        if key in given and home != layout.key:
            cure = f"Put it under `{home}`."
            raise InputError(f"{key} gives {home}, not {layout.key}", folder.locate(key), cure)
    keys = (str(key) for key in given)
    if near := next((known for key in keys if (known := near_match(key, _LAMBDA_KEYS))), None):
        return _tuning(given, folder) if near == "power_tuning" else _logs(given, folder)
    if layout is SERVICES and given.keys() & QwsServices.model_fields.keys():
        qws = validate(QwsServices, given, folder.locate)
        return Origin(read_qws(folder.find(qws.qws, "qws"), workflow.tasks, qws.per_task, qws.seed))
    options = validate(ServicesFile, given, folder.locate)
    path = folder.find(options.file, "file")
    prices = read_model_prices(folder.find(options.prices, "prices")) if options.prices else None
    return Origin(
        CatalogueFile(path, options.sheet, options.encoding, options.decimal), None, prices
    )


def _tuning(given: dict[str, Any], folder: Folder) -> Origin:
    from wfqos.formats.aws_lambda.power_tuning import read_power_tuning

    section = validate(PowerTuningServices, given, folder.locate)
    exports = _exports(section, "power_tuning", folder)
    others = folder.find(section.file, "file") if section.file else None
    return Origin(others, read_power_tuning(list(exports)))


def _logs(given: dict[str, Any], folder: Folder) -> Origin:
    from wfqos.formats.aws_lambda.invocations import read_lambda_reports

    section = validate(LambdaSamples, given, folder.locate)
    exports = _exports(section, "lambda_reports", folder)
    return Origin(read_lambda_reports(list(exports), cold_starts=section.cold_starts))


def _exports(section: LambdaSection, key: str, folder: Folder) -> Iterator[Export]:
    listed: Any = section.prices
    locate = within(folder.locate, "prices")
    if isinstance(listed, str | os.PathLike):
        document = read_document(folder.find(os.fspath(listed), "prices"))
        listed, locate = document.data, document.place
    is_tuning = isinstance(section, PowerTuningServices)
    # A result of Power Tuning has costs of its own.
    is_priced = not is_tuning or section.prices is not None or section.region
    by_task: Mapping[str, Any] = getattr(section, key)
    for task, entries in by_task.items():
        for entry in entries if isinstance(entries, list) else [entries]:
            name, own = (
                (entry.file, entry.architecture)
                if isinstance(entry, LambdaExport)
                else (entry, None)
            )
            architecture = own or section.architecture
            prices = read_lambda_prices(listed, architecture, section.region, locate)
            source = name if is_tuning and _LINK.match(name) else folder.find(name, key, task)
            place = folder.locate(key, task)
            yield Export(task, source, place, prices if is_priced else None, own)
