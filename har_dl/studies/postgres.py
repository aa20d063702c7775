"""A study on a PostgreSQL server. Its advisory locks end with the connection that holds them."""

import hashlib
import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import quote

import sqlalchemy
from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage, RDBStorage
from sqlalchemy.exc import SQLAlchemyError

from har_dl.messages import HarError

# The server then notices within a minute that a machine has lost power, and frees its locks.
_KEEPALIVES = {"tcp_keepalives_idle": 30, "tcp_keepalives_interval": 10, "tcp_keepalives_count": 3}
_ENGINE = {"pool_pre_ping": True, "connect_args": {"connect_timeout": 20}}


@contextmanager
def connected(text: str) -> Iterator["_Postgres"]:
    """No error from inside the block carries the password."""
    try:
        url = sqlalchemy.make_url(text).set(drivername="postgresql+psycopg")
    except (SQLAlchemyError, ValueError):
        url = None
    # An unescaped @ would move part of the password into the host, which errors do show.
    if url is None or text.count("@") > 1 or "@" in (url.database or ""):
        raise HarError(
            "Cannot read the storage URL. Write it as postgresql://user:password@host:5432/database, "
            "with any @ or / in the password written as %40 or %2F."
        )
    if importlib.util.find_spec("psycopg") is None:
        raise HarError("PostgreSQL needs a driver. Run: pip install 'psycopg[binary]'")
    address = sqlalchemy.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    engine = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT", **_ENGINE)
    try:
        with engine.connect() as connection:
            backend = _Postgres(url, str(address), connection)
            try:
                yield backend
            finally:
                backend.close()
    except (SQLAlchemyError, StorageInternalError) as error:
        cause = error.__cause__ if isinstance(error, StorageInternalError) and error.__cause__ else error
        reason = str(getattr(cause, "orig", None) or cause).strip().partition("\n")[0]
        for secret in filter(
            None, [url.password, *(str(v) for k, v in url.query.items() if "password" in k)]
        ):
            reason = reason.replace(secret, "***").replace(quote(secret, safe=""), "***")
        raise HarError(f"The storage at {address} failed: {reason}") from None
    finally:
        engine.dispose()


class _Postgres:
    def __init__(self, url: sqlalchemy.URL, address: str, connection: sqlalchemy.Connection) -> None:
        self.address = address
        self._connection = connection
        self._mine: set[str] = set()
        for name, value in _KEEPALIVES.items():
            connection.execute(sqlalchemy.text(f"SET {name} = {value}"))
        # Two first workers would otherwise both create the tables.
        with self.hold("schema"):
            self._storage = RDBStorage(url.render_as_string(hide_password=False), engine_kwargs=dict(_ENGINE))
        self.storage: BaseStorage = self._storage

    @contextmanager
    def hold(self, name: str) -> Iterator[None]:
        self._call("pg_advisory_lock", name)
        self._mine.add(name)
        try:
            yield
        finally:
            self._mine.discard(name)
            with suppress(SQLAlchemyError):
                self._call("pg_advisory_unlock", name)

    def is_held(self, name: str) -> bool:
        return name in self._mine or not (
            self._call("pg_try_advisory_lock", name) and self._call("pg_advisory_unlock", name)
        )

    def close(self) -> None:
        self._storage.remove_session()
        self._storage.engine.dispose()

    def _call(self, function: str, name: str) -> object:
        key = int.from_bytes(hashlib.sha256(f"har_dl/{name}".encode()).digest()[:8], signed=True)
        return self._connection.scalar(
            sqlalchemy.text(f"SELECT {function}(CAST(:key AS bigint))"), {"key": key}
        )
