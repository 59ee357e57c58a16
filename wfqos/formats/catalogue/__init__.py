"""Catalogues of services: files, lists of dicts and data frames."""

from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.qws import read_qws
from wfqos.formats.catalogue.reader import read_catalogue
from wfqos.formats.catalogue.sources import CatalogueFile

__all__ = ["Catalogue", "CatalogueFile", "read_catalogue", "read_qws"]
