"""The one way in for tables: a file or a DataFrame becomes cells, and a schema makes them checked values."""

from .reading import TableSource, read_table
from .schema import Column, Schema
from .table import Table
from .workbook import sheets

__all__ = ["Column", "Schema", "Table", "TableSource", "read_table", "sheets"]
