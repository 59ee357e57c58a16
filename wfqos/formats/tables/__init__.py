"""Tables as spreadsheets save them and people type them."""

from wfqos.formats.tables.delimited import csv_bytes
from wfqos.formats.tables.files import MAX_TABLE_BYTES, parse_table, read_table
from wfqos.formats.tables.table import Required, Table, cell_text, column_key

__all__ = [
    "MAX_TABLE_BYTES",
    "Required",
    "Table",
    "cell_text",
    "column_key",
    "csv_bytes",
    "parse_table",
    "read_table",
]
