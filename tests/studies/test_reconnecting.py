"""A PostgreSQL server that drops a search's connections."""

import os
import uuid

import pytest
import sqlalchemy

import har_dl
from har_dl import HarError
from har_dl.studies import postgres, workers
from har_dl.studies.objective import Objective
from tests.generated import QUICK, people

SETTINGS = QUICK | {"epochs": 1, "window.train_step": 1, "encoder": "none", "search.space.seed": [0, 1]}


class Database:
    """One for each test, so that no other test loses its connections."""

    def __init__(self, url):
        self.name = f"test_{uuid.uuid4().hex}"
        url = sqlalchemy.make_url(url).set(drivername="postgresql+psycopg")
        self.url = url.set(database=self.name).render_as_string(hide_password=False)
        self._engine = sqlalchemy.create_engine(
            url, isolation_level="AUTOCOMMIT", poolclass=sqlalchemy.NullPool
        )

    def run(self, statement):
        with self._engine.connect() as connection:
            connection.execute(sqlalchemy.text(statement.format(self.name)))

    def drop_connections(self):
        self.run("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{}'")

    def shut(self):
        self.run("ALTER DATABASE {} ALLOW_CONNECTIONS false")
        self.drop_connections()


@pytest.fixture
def database():
    if not (url := os.environ.get("HAR_DL_TEST_POSTGRES")):
        pytest.skip("HAR_DL_TEST_POSTGRES does not name a PostgreSQL database")
    own = Database(url)
    own.run("CREATE DATABASE {}")
    yield own
    own.run("DROP DATABASE {} WITH (FORCE)")


def search_with(before_the_first_trial, database, monkeypatch):
    run = Objective.run

    def disturbed(self, trial, outcome):
        if trial.number == 0:
            before_the_first_trial()
        run(self, trial, outcome)

    monkeypatch.setattr(Objective, "run", disturbed)
    return har_dl.search(SETTINGS, data=people(3), storage=database.url)


def test_a_search_outlasts_a_server_that_is_away_for_a_while(database, monkeypatch):
    monkeypatch.setattr(
        postgres.time, "sleep", lambda _: database.run("ALTER DATABASE {} ALLOW_CONNECTIONS true")
    )
    assert search_with(database.shut, database, monkeypatch).counts == {
        "complete": 2,
        "pruned": 0,
        "failed": 0,
    }


def test_a_trial_that_another_worker_took_over_is_let_go(database, monkeypatch):
    ledgers, ledger = [], workers.Ledger
    monkeypatch.setattr(workers, "Ledger", lambda *given: ledgers.append(given) or ledger(*given))

    def another_worker_looks():
        database.drop_connections()
        with postgres.connected(database.url) as backend:
            assert not ledger(backend, *ledgers[0][1:]).others_are_running()

    study = search_with(another_worker_looks, database, monkeypatch)
    assert [each.state for each in study.trials] == ["failed", "complete", "complete"]


def test_locks_are_taken_again(database):
    with postgres.connected(database.url) as ours, ours.hold("trial"):
        database.drop_connections()
        assert not ours.is_held("another")
        with postgres.connected(database.url) as theirs:
            assert theirs.is_held("trial")


def test_a_server_that_stays_away_ends_the_search_without_showing_the_password(database, monkeypatch):
    monkeypatch.setattr(postgres, "_SECONDS_TO_RECONNECT", 0)
    with pytest.raises(HarError, match=r"storage at .* failed: .*not currently accepting") as raised:
        search_with(database.shut, database, monkeypatch)
    assert sqlalchemy.make_url(database.url).password not in str(raised.value)
