"""Read the files that stations already have, recognised by their content."""

from stationd.formats.readers.table import Chunk, Column, ColumnNotFound, Problem, ReadOptions, Table

__all__ = ["Chunk", "Column", "ColumnNotFound", "Problem", "ReadOptions", "Table"]
