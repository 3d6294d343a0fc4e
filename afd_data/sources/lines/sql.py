"""DuckDB, for the joins and windows that some lines need. No text of the user's is in a query."""

from collections.abc import Iterable, Mapping
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from afd_data.core.frames import from_arrow
from afd_data.core.scratch import no_room
from afd_data.files.tables import limits
from afd_data.sources.lines.table import Formula, Lines, as_they_are

_FILLING_MEMORY = 32 * limits.MB
_WORKING_MEMORY = 96 * limits.MB
_MEMORY_A_LINE = 8
_MEMORY_A_COLUMN = 2 * limits.MB


def query(lines: Lines, is_wanted: Formula, sql: str, **tables: Any) -> pd.DataFrame:
    """Return the last result of `sql`, in which `lines` has only the wanted ones."""
    names = _columns(lines)
    masked = ((batch, is_wanted(batch)) for batch in lines)
    return _run(({name: x[name][wanted] for name in names} for x, wanted in masked), sql, tables)


def query_by_product(lines: Lines, products: Any, sql: str, **tables: Any) -> pd.DataFrame:
    """Query these products' lines a slice at a time. `sql` must treat each product by itself."""
    names = _columns(lines)
    slices = lines.by_product(products, **as_they_are(*names))
    found = [_run([{name: some[name] for name in names}], sql, tables) for some in slices]
    return pd.concat(found, ignore_index=True)


def _columns(lines: Lines) -> list[str]:
    return [name for name in lines.columns if not name.startswith("detail_")]


def _run(
    batches: Iterable[Mapping[str, np.ndarray]], sql: str, tables: Mapping[str, Any]
) -> pd.DataFrame:
    import duckdb

    config: dict[str, Any] = {
        # One thread adds in one order, so that the last digits are the same in every run.
        "threads": 1,
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
    }
    try:
        with (
            TemporaryDirectory() as folder,
            duckdb.connect(config=config | {"temp_directory": folder}) as database,
        ):
            for number, batch in enumerate(batches):
                if not number:
                    # Past its limit, DuckDB keeps its tables on disk.
                    memory = _MEMORY_A_COLUMN * len(batch)
                    database.execute(f"SET memory_limit = '{memory + _FILLING_MEMORY}B'")
                database.register("batch", _to_arrow(batch))
                start = "INSERT INTO lines" if number else "CREATE TABLE lines AS"
                database.execute(f"{start} FROM batch")
                memory += _MEMORY_A_LINE * len(batch["line"])
            database.execute(f"SET memory_limit = '{memory + _WORKING_MEMORY}B'")
            for name, table in tables.items():
                database.register(name, _to_arrow(table))
            return from_arrow(database.sql(sql).to_arrow_table())
    except RuntimeError:
        # DuckDB has errors of its own for everything but Ctrl-C.
        raise KeyboardInterrupt from None
    except (OSError, duckdb.IOException, duckdb.OutOfMemoryException) as error:
        raise no_room(error) from error


def _to_arrow(columns: Any) -> pa.Table:
    """NaN becomes NULL."""
    return pa.table({name: pa.array(cells, from_pandas=True) for name, cells in columns.items()})
