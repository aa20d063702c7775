"""A study on a PostgreSQL server. Its advisory locks end with the connection that holds them."""

import functools
import hashlib
import importlib.util
import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any
from urllib.parse import quote

import sqlalchemy
from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage, RDBStorage
from sqlalchemy.exc import DBAPIError, OperationalError, SQLAlchemyError

from har_dl.messages import HarError, log

# The server then notices within a minute that a machine has lost power, and frees its locks.
_KEEPALIVES = {"tcp_keepalives_idle": 30, "tcp_keepalives_interval": 10, "tcp_keepalives_count": 3}
_ENGINE = {"pool_pre_ping": True, "connect_args": {"connect_timeout": 20}}
# Long enough for a server to restart or fail over.
_SECONDS_TO_RECONNECT = 120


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
        with closing(_Postgres(url, str(address), engine)) as backend:
            yield backend
    except (SQLAlchemyError, StorageInternalError) as error:
        cause = _cause_of(error)
        reason = str(getattr(cause, "orig", None) or cause).strip().partition("\n")[0]
        for secret in filter(
            None, [url.password, *(str(v) for k, v in url.query.items() if "password" in k)]
        ):
            reason = reason.replace(secret, "***").replace(quote(secret, safe=""), "***")
        raise HarError(f"The storage at {address} failed: {reason}") from None
    finally:
        engine.dispose()


class _ServerGoneError(SQLAlchemyError):
    """Reconnecting was tried for long enough."""


def _cause_of(error: BaseException) -> BaseException:
    wraps = isinstance(error, StorageInternalError | _ServerGoneError)
    return _cause_of(error.__cause__) if wraps and error.__cause__ else error


def _reconnecting(call: Callable[..., Any]) -> Callable[..., Any]:
    """Repeat `call` while the connection is lost. The server rolls back what was cut short."""

    @functools.wraps(call)
    def repeated(*args: Any, **kwargs: Any) -> Any:
        lost_at = None
        while True:
            try:
                return call(*args, **kwargs)
            except (DBAPIError, StorageInternalError) as error:
                cause = _cause_of(error)
                if not (
                    isinstance(cause, OperationalError) or getattr(cause, "connection_invalidated", False)
                ):
                    raise
                if lost_at is None:
                    lost_at = time.monotonic()
                    log.info("The connection to the storage was lost. Connecting again.")
                elif time.monotonic() - lost_at > _SECONDS_TO_RECONNECT:
                    raise _ServerGoneError from error
                else:
                    time.sleep(1)

    return repeated


class _ReconnectingStorage(RDBStorage):
    pass


# Optuna's cache of trials also calls some private methods.
for _name, _method in vars(RDBStorage).items():
    if inspect.isfunction(_method) and (
        not _name.startswith("_") or _name in ("_create_new_trial", "_get_trials", "_set_trial_param")
    ):
        setattr(_ReconnectingStorage, _name, _reconnecting(_method))


class _Postgres:
    def __init__(self, url: sqlalchemy.URL, address: str, engine: sqlalchemy.Engine) -> None:
        self.address, self._engine = address, engine
        self._mine: list[str] = []
        # Not repeated: a wrong address or password should fail at once.
        self._connect()
        try:
            # Two first workers would otherwise both create the tables.
            with self.hold("schema"):
                self._storage = _ReconnectingStorage(
                    url.render_as_string(hide_password=False), engine_kwargs=dict(_ENGINE)
                )
        except BaseException:
            self._connection.close()
            raise
        self.storage: BaseStorage = self._storage

    @contextmanager
    def hold(self, name: str) -> Iterator[None]:
        self._call("pg_advisory_lock", name)
        self._mine.append(name)
        try:
            yield
        finally:
            self._mine.remove(name)
            with suppress(SQLAlchemyError):  # a lost connection has freed the lock already
                self._execute("pg_advisory_unlock", name)

    def is_held(self, name: str) -> bool:
        if name in self._mine or not self._call("pg_try_advisory_lock", name):
            return True
        self._call("pg_advisory_unlock", name)
        return False

    def close(self) -> None:
        with suppress(SQLAlchemyError):
            self._connection.close()
        self._storage.remove_session()
        self._storage.engine.dispose()

    def _connect(self) -> None:
        self._connection = self._engine.connect()
        for name, value in _KEEPALIVES.items():
            self._connection.execute(sqlalchemy.text(f"SET {name} = {value}"))
        for name in self._mine:
            self._execute("pg_advisory_lock", name)

    @_reconnecting
    def _call(self, function: str, name: str) -> object:
        if self._connection.invalidated or self._connection.closed:
            self._connection.close()
            self._connect()
        return self._execute(function, name)

    def _execute(self, function: str, name: str) -> object:
        key = int.from_bytes(hashlib.sha256(f"har_dl/{name}".encode()).digest()[:8], signed=True)
        return self._connection.scalar(
            sqlalchemy.text(f"SELECT {function}(CAST(:key AS bigint))"), {"key": key}
        )
