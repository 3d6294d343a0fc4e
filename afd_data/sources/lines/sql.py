"""DuckDB, for the joins and windows that some lines need. No text of the user's is in a query."""

from typing import Any

import pandas as pd
import pyarrow as pa

from afd_data.core.frames import from_arrow
from afd_data.files.tables import limits
from afd_data.sources.lines.table import Formula, Lines, no_room

_FILLING_MEMORY = 32 * limits.MB
_WORKING_MEMORY = 96 * limits.MB
_MEMORY_A_LINE = 8
_MEMORY_A_COLUMN = 2 * limits.MB


def query(lines: Lines, is_wanted: Formula, sql: str, **tables: Any) -> pd.DataFrame:
    """Return the last result of `sql`, in which `lines` has only the wanted ones."""
    import duckdb

    names = [name for name in lines.columns if not name.startswith("detail_")]
    memory = _MEMORY_A_COLUMN * len(names)
    config: dict[str, Any] = {
        # One thread adds in one order, so that the last digits are the same in every run.
        "threads": 1,
        # Past its limit, DuckDB keeps its tables on disk.
        "memory_limit": f"{memory + _FILLING_MEMORY}B",
        "temp_directory": lines.folder.name,
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
    }
    try:
        with duckdb.connect(config=config) as database:
            for number, batch in enumerate(lines):
                wanted = is_wanted(batch)
                database.register("batch", _to_arrow({name: batch[name][wanted] for name in names}))
                start = "INSERT INTO lines" if number else "CREATE TABLE lines AS"
                database.execute(f"{start} FROM batch")
                memory += _MEMORY_A_LINE * wanted.sum()
            database.execute(f"SET memory_limit = '{memory + _WORKING_MEMORY}B'")
            for name, table in tables.items():
                database.register(name, _to_arrow(table))
            return from_arrow(database.sql(sql).to_arrow_table())
    except RuntimeError:
        # DuckDB has errors of its own for everything but Ctrl-C.
        raise KeyboardInterrupt from None
    except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
        raise no_room(error) from error


def _to_arrow(columns: Any) -> pa.Table:
    """NaN becomes NULL."""
    return pa.table({name: pa.array(cells, from_pandas=True) for name, cells in columns.items()})
