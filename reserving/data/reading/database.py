"""The rows of a SQL query. No password leaves this module."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from reserving.data.reading.grid import Grid, check_size, column_of, joined
from reserving.errors import InputError, install_advice

FETCH_ROWS = 100_000


def is_database(source: object) -> bool:
    """Whether a source is a SQLAlchemy URL or engine."""
    if isinstance(source, str):
        return re.match(r"\s*[A-Za-z][\w+]+://", source) is not None
    return type(source).__module__.startswith("sqlalchemy.")


def redacted(source: object) -> str:
    """A source as it may be shown: a URL loses its user, its password and its options."""
    text = str(getattr(source, "url", source)).strip()
    if not is_database(source):
        return text
    scheme, _, rest = text.partition("://")
    # With "?" before "@", either may be part of a password, so that nothing is safe to show.
    if re.search(r"\?.*@", rest):
        return f"{scheme}://..."
    return f"{scheme}://{re.split('[?;]', rest.rpartition('@')[2])[0]}"


def read_database(source: Any, query: str | None) -> Grid:
    """Run a query, or read a table by its name, in a transaction that is never committed."""
    import sqlalchemy

    shown = redacted(source)
    if not query:
        raise InputError(f"{shown}: give a SQL query or a table's name with --query or `query`.")
    if re.fullmatch(r"\s*\w+(\.\w+)*\s*", query):
        query = f"SELECT * FROM {query}"
    is_ours = not hasattr(source, "connect")
    url = _checked_url(source, shown) if is_ours else source.url
    try:
        engine = sqlalchemy.create_engine(url) if is_ours else source
        try:
            with engine.connect() as connection:
                return _fetch(connection, query, shown, is_ours)
        finally:
            if is_ours:
                engine.dispose()
    except InputError:
        raise
    except ImportError as error:
        remedy = f"Install the package that provides {error.name}."
        remedy = install_advice("postgres") if error.name == "psycopg" else remedy
        problem = f"the driver is not installed. {remedy}"
    except (sqlalchemy.exc.SQLAlchemyError, ValueError, TypeError) as error:
        said = " ".join(str(getattr(error, "orig", None) or error).split())
        secrets = [
            url.password,
            *(v for k, v in url.query.items() if re.search("(?i)p.*w|odbc", k)),
        ]
        for secret in filter(None, secrets):
            said = said.replace(str(secret), "***").replace(unquote(str(secret)), "***")
        problem = f"the database said: {said[:300]}. Check the URL and the query."
    # Raised out here, so that the driver's own error is not chained to it.
    raise InputError(f"{shown}: {problem}")


def _checked_url(source: Any, shown: str) -> Any:
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(source.strip() if isinstance(source, str) else source)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    is_file = url is not None and url.get_backend_name() == "sqlite"
    if url is None or (not is_file and "@" in f"{url.host}{url.database}"):
        raise InputError(
            f"{shown}: the URL cannot be read. Write dialect://user:password@host:port/database, "
            "with %40 for an @ in the password."
        )
    # SQLite would create the file that it does not find.
    if is_file and "uri" not in url.query and not Path(url.database or "").is_file():
        raise InputError(f"{shown}: there is no such database file. Check the path.")
    if url.drivername in ("postgres", "postgresql") and find_spec("psycopg"):
        return url.set(drivername="postgresql+psycopg")
    return url


def _fetch(connection: Any, query: str, shown: str, is_ours: bool) -> Grid:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
    elif connection.dialect.name == "sqlite" and is_ours:
        connection.exec_driver_sql("PRAGMA query_only = ON")
    options = {"no_parameters": True, "stream_results": True}
    result = connection.execution_options(**options).exec_driver_sql(query)
    headers = list(result.keys())
    check_size(shown, columns=len(headers))
    pieces, count = [], 0
    for rows in result.partitions(FETCH_ROWS):
        count += len(rows)
        check_size(shown, rows=count)
        pieces.append([column_of(list(cells)) for cells in zip(*rows, strict=True)])
    if not count:
        raise InputError(f"{shown}: the query returned no rows. Check it.")
    columns = [joined(column) for column in zip(*pieces, strict=True)]
    return Grid(headers, columns, np.arange(1, count + 1, dtype=np.int32))
