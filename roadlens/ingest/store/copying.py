"""Copying all of one database into an empty one, of either kind."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import sqlalchemy as sa

from roadlens.ingest import store
from roadlens.ingest.store.schema import metadata

_BATCH_ROWS, _BATCH_BYTES = 2000, 32 * 2**20
_SQLITE_COUNTERS = sa.table("sqlite_sequence", sa.column("name"), sa.column("seq"))


def all_tables() -> list[sa.Table]:
    """Those that others refer to come first. Each is defined in the module that uses it."""
    for module in pkgutil.iter_modules(store.__path__):
        import_module(f"{store.__name__}.{module.name}")
    return metadata.sorted_tables


@contextmanager
def snapshot(engine: sa.Engine) -> Iterator[sa.Connection]:
    """Sees the database as it is now, whatever is written meanwhile, and holds up no writer."""
    with engine.connect() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
        connection.exec_driver_sql("SELECT * FROM alembic_version").all()  # the first read fixes it
        yield connection


def row_counts(connection: sa.Connection) -> dict[str, int]:
    counting = sa.select(sa.func.count())
    return {t.name: connection.execute(counting.select_from(t)).scalar_one() for t in all_tables()}


def copy_rows(source: sa.Connection, target: sa.Connection) -> None:
    tables = all_tables()
    for table in reversed(tables):
        target.execute(table.delete())  # the rows that a migration puts there
    for table in tables:
        for batch in _batches(source, table):
            target.execute(table.insert(), batch)
        if (column := table.autoincrement_column) is not None:
            _set_last_id(target, column, _last_id(source, column))


def _batches(source: sa.Connection, table: sa.Table) -> Iterator[list[dict[str, object]]]:
    batch, size_bytes = [], 0
    for row in source.execute(table.select().execution_options(yield_per=100)):
        batch.append(row._asdict())
        size_bytes += sum(len(value) for value in row if isinstance(value, bytes))
        if len(batch) == _BATCH_ROWS or size_bytes > _BATCH_BYTES:
            yield batch
            batch, size_bytes = [], 0
    if batch:
        yield batch


def _last_id(connection: sa.Connection, column: sa.Column[int]) -> int:
    """Also of deleted rows: an id given twice would hide a new row from a client's cursor."""
    table, counted = column.table, None
    if connection.dialect.name == "postgresql":
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        counted = connection.scalar(sa.select(sa.func.pg_sequence_last_value(sequence)))
    elif table.dialect_options["sqlite"]["autoincrement"]:
        counter = sa.select(_SQLITE_COUNTERS.c.seq).where(_SQLITE_COUNTERS.c.name == table.name)
        counted = connection.scalar(counter)
    return max(counted or 0, connection.scalar(sa.select(sa.func.max(column))) or 0)


def _set_last_id(connection: sa.Connection, column: sa.Column[int], last: int) -> None:
    table = column.table
    if last < 1:
        return
    if connection.dialect.name == "postgresql":
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        connection.execute(sa.select(sa.func.setval(sequence, last)))
    elif table.dialect_options["sqlite"]["autoincrement"]:
        connection.execute(_SQLITE_COUNTERS.delete().where(_SQLITE_COUNTERS.c.name == table.name))
        connection.execute(_SQLITE_COUNTERS.insert().values(name=table.name, seq=last))
