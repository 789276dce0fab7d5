"""Lets a command that may not write read a database of the first format, before anything has upgraded it."""

import re
from typing import Any

from sqlalchemy import Connection, Engine, event

from stationd.storage import schema

FIRST_FORMAT = "0001"

_CHANGED = re.compile(rf"\b(?:FROM|JOIN|,)\s+({'|'.join((*schema.ADDED_TABLES, *schema.ADDED_COLUMNS))})\b(?!\.)")


def read_as_current(engine: Engine) -> None:
    if not event.contains(engine, "before_cursor_execute", _with_stand_ins):
        event.listen(engine, "before_cursor_execute", _with_stand_ins, retval=True)


def _with_stand_ins(connection: Connection, cursor: Any, statement: str, parameters: Any, *rest: Any) -> Any:
    """Begin a query with what the migration would make of the tables that it names."""
    tables = sorted(set(_CHANGED.findall(statement)))
    if tables and statement.startswith("SELECT") and _is_first_format(connection):
        stand_ins = ", ".join(f"{name} AS ({_stand_in(connection, name)})" for name in tables)
        statement = f"WITH {stand_ins} {statement}"
    return statement, parameters


def _is_first_format(connection: Connection) -> bool:
    """Asked each time, because the daemon may upgrade the database while a dashboard has it open."""
    return bool(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() == FIRST_FORMAT)


def _stand_in(connection: Connection, name: str) -> str:
    table, dialect = schema.metadata.tables[name], connection.dialect
    added = schema.ADDED_COLUMNS.get(name) or dict.fromkeys(table.columns.keys(), "NULL")
    columns = ", ".join(
        f"CAST({value} AS {table.c[column].type.compile(dialect)}) AS {column}" for column, value in added.items()
    )
    if name in schema.ADDED_TABLES:
        return f"SELECT {columns} WHERE 1 = 0"
    return f"SELECT *, {columns} FROM {'main.' if dialect.name == 'sqlite' else ''}{name}"
