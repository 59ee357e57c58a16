"""YAML and JSON files, read as plain data that knows its lines."""

from wfqos.formats.documents.document import Document, parse_document, read_document
from wfqos.formats.documents.validation import Locate, check_version, validate, within

__all__ = [
    "Document",
    "Locate",
    "check_version",
    "parse_document",
    "read_document",
    "validate",
    "within",
]
