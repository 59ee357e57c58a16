"""The rows that spreadsheets put around the services: units above them, and totals below."""

from __future__ import annotations

from dataclasses import replace

from wfqos.formats.tables import Table, cell_text, column_key

SUMMARIES = ("total", "totals", "grand_total", "sum", "average", "mean")


def without_margins(table: Table, task: int, service: int) -> Table:
    """Only a row that names no service can be one of these."""
    if table.lines is None:
        return table
    header, start, end = table.header, 0, len(table)
    if end > 1 and _holds_units(first := _row(table, 0), task, service):
        units = [cell.strip("()[]-") for cell in first]
        pairs = zip(header, units, strict=True)
        header, start = [f"{name} ({unit})" if unit else name for name, unit in pairs], 1
    while end - start > 1 and _is_summary(_row(table, end - 1), task, service):
        end -= 1
    if end - start == len(table):
        return table
    columns = [column[start:end] for column in table.columns]
    return replace(table, header=header, columns=columns, lines=table.lines[start:end])


def _row(table: Table, row: int) -> list[str]:
    return [cell_text(column[row]) for column in table.columns]


def _holds_units(cells: list[str], task: int, service: int) -> bool:
    has_figures = any(cell[:1].isdigit() and "/" not in cell for cell in cells)
    return not (cells[task] or cells[service] or has_figures)


def _is_summary(cells: list[str], task: int, service: int) -> bool:
    return not cells[service] and column_key(cells[task]) in SUMMARIES
