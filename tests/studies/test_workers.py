"""Studies across real processes."""

import json
import os
import signal
import socket
import uuid
from pathlib import Path

import polars as pl
import psutil
import pytest
import sqlalchemy
import yaml

import har_dl
from har_dl import HarError
from tests import networks
from tests.generated import QUICK, people
from tests.processes import is_gone, result_of, started, wait_until

COMMAND = ("search", "c.yaml", "--data", "s.h5", "--trials", 6, "--json")
# A trial is 2 epochs of 3 steps, so a worker stalls in its second.
IN_THE_SECOND_TRIAL = "9"


@pytest.fixture(autouse=True)
def _files():
    har_dl.write_store(people(4), "s.h5")
    space = {"search.space.seed": list(range(8)), "search.pruner": "none", "search.study": uuid.uuid4().hex}
    Path("c.yaml").write_text(yaml.safe_dump(QUICK | space | {"model.name": f"{networks.__file__}:Stalling"}))
    Path("stall").write_text(IN_THE_SECOND_TRIAL)


@pytest.fixture
def postgres():
    if not (url := os.environ.get("HAR_DL_TEST_POSTGRES")):
        pytest.skip("HAR_DL_TEST_POSTGRES does not name a PostgreSQL database")
    return url


def stalled(count, process):
    def found():
        files = list(Path().glob("stalled-*"))
        return len(files) >= count and [psutil.Process(int(file.name[8:])) for file in files]

    return wait_until(found, process)


def assert_each_setting_ran_once(result, killed):
    assert result["trials"] == {"complete": 6, "pruned": 0, "failed": killed}
    table = pl.read_csv(Path(result["folder"], "trials.csv"))
    complete = table.filter(state="complete")["param:seed"]
    assert complete.n_unique() == 6
    assert set(table.filter(state="failed")["param:seed"]) <= set(complete)
    return table


@pytest.mark.slow
def test_two_workers_share_a_journal_and_a_killed_one_is_replaced():
    with started(*COMMAND, "--workers", 2) as process:
        victim, _ = stalled(2, process)
        victim.kill()
        Path("stall").unlink()
        result, _ = result_of(process)
    table = assert_each_setting_ran_once(result, killed=1)
    assert table.filter(state="failed")["reason"].to_list() == ["Its worker was killed."]


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGKILL, 2), (signal.SIGINT, 2), (signal.SIGINT, 1)])
@pytest.mark.slow
def test_a_stopped_study_leaves_no_process_and_resumes_with_nothing_lost(stop, workers):
    with started(*COMMAND, "--workers", workers, "--out", "study") as process:
        running = stalled(workers, process)
        process.send_signal(stop)
        printed, messages = process.communicate(timeout=60)
        wait_until(lambda: all(map(is_gone, running)))
    assert (printed, process.returncode) == ("", 130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in messages
    before = Path("study/journal.log").read_text()
    Path("stall").unlink()
    study = har_dl.search("c.yaml", data="s.h5", trials=6, out="study")
    assert_each_setting_ran_once(json.loads(json.dumps(study.to_dict())), killed=workers)
    assert Path("study/journal.log").read_text().startswith(before)


@pytest.mark.slow
def test_two_commands_share_a_postgresql_study_and_show_no_password(postgres):
    with (
        started(*COMMAND, "--storage", postgres, "--out", "a") as first,
        started(*COMMAND, "--storage", postgres, "--out", "b") as second,
    ):
        stalled(2, first)
        Path("stall").unlink()
        (one, said), (other, also_said) = result_of(first), result_of(second)
    assert_each_setting_ran_once(one, killed=0)
    assert (one["trials"], one["test"]) == (other["trials"], other["test"])
    assert len(list(Path().glob("[ab]/final-*"))) == 1
    texts = [
        said,
        also_said,
        json.dumps(one),
        *(f.read_text("latin-1") for f in Path().glob("[ab]/**/*") if f.is_file()),
    ]
    assert not any(sqlalchemy.make_url(postgres).password in text for text in texts)
    with pytest.raises(HarError, match="What changed: epochs"):
        har_dl.search("c.yaml", data="s.h5", storage=postgres, epochs=1, out="c")


@pytest.mark.slow
def test_a_killed_postgresql_worker_is_noticed_by_the_next(postgres):
    with started(*COMMAND, "--storage", postgres) as process:
        stalled(1, process)
    Path("stall").unlink()
    assert_each_setting_ran_once(
        har_dl.search("c.yaml", data="s.h5", trials=6, storage=postgres).to_dict(), killed=1
    )


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@127.0.0.1:{}/db",
        "postgresql://me@127.0.0.1:{}/db?password=s3cret",
        "postgresql://me:x@s3cret@127.0.0.1:{}/db",
        "mysql://me:s3cret@127.0.0.1:{}/db",
    ],
)
def test_a_storage_that_cannot_be_used_is_an_error_without_the_password(url):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(HarError, match="storage") as raised:
            har_dl.search("c.yaml", data="s.h5", storage=url.format(ours.getsockname()[1]), out="study")
    assert "s3cret" not in str(raised.value) and not Path("study").exists()
