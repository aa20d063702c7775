import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import HarError, wording
from har_dl.cli.app import main
from har_dl.experiments.run_folder import check_unused
from har_dl.messages import collected_warnings, command_line, log
from har_dl.processes import Child, children
from tests.generated import people
from tests.processes import wait_until

USERS_TEXT = "my --out --set a=1 `out=`"


def test_every_message_of_the_package_is_reworded_both_ways_and_keeps_the_users_text():
    literals = wording._literals()
    assert len(literals) > 70
    for flags, _ in literals:
        value = "3" if "\0=\0" in flags else f"<{USERS_TEXT}>"  # the former is a column's number
        written = f"{USERS_TEXT} " + flags.replace("\0", value)
        in_python = wording.for_python(written)
        assert in_python.count(USERS_TEXT) == written.count(USERS_TEXT)
        assert not re.search("--[a-z]|har-dl ", in_python.replace(USERS_TEXT, ""))
        assert wording.for_command_line(in_python) == written


def test_an_error_names_the_argument_in_python_and_the_flag_on_the_command_line(capsys):
    Path("--rate.csv").write_text("acc_x,acc_y,acc_z\n" + "1,2,3\n" * 30)
    with pytest.raises(HarError, match=r'--rate.csv has no time.*`rate=`.*`columns={"NAME": "time"}`'):
        har_dl.read("./--rate.csv")
    with pytest.raises(SystemExit):
        main(["inspect", "./--rate.csv"])
    assert "with --rate, or name the time column with --columns NAME=time" in capsys.readouterr().err
    Path(USERS_TEXT).touch()
    with pytest.raises(HarError, match=f"^{USERS_TEXT} already exists.*Give another `out=`,"):
        check_unused(USERS_TEXT)


def test_a_wrong_option_for_reading_is_named_as_the_caller_gave_it(capsys):
    with pytest.raises(HarError, match=r"^`rate=` cannot be -1"):
        har_dl.read("watch", rate=-1)
    with pytest.raises(SystemExit):
        main(["inspect", "watch", "--time-unit", "days"])
    assert "--time-unit cannot be 'days'" in capsys.readouterr().err


def test_the_remarks_on_a_data_set_name_arguments_in_python():
    values = np.random.default_rng(0).normal([0, 0, 1, 0, 0, 0, 30], 0.01, (200, 7))
    np.savetxt(
        "a.csv", values, delimiter=",", header="acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z,age", comments=""
    )
    dataset = har_dl.read("a.csv", rate=50)
    remarks = " ".join([*dataset.notes, *dataset.warnings])
    assert "`units=" in remarks and "--" not in remarks


def test_a_warning_is_reworded_in_the_log_and_in_the_result(caplog):
    har_dl.write_store(people(1), "s.h5")
    with collected_warnings() as warnings:
        har_dl.read("s.h5", rate=5, units={"acc": "g"})
        log.warning("Class --out is rare.")
    assert warnings[0].endswith("tables: `rate=`, `units=`.") and warnings[1] == "Class --out is rare."
    assert caplog.messages == warnings


def test_the_error_of_a_child_process_is_worded_for_the_parents_caller():
    with children() as started:
        started.append(child := Child(partial(exec, "raise OSError('Leave out --storage')"), 1))
        wait_until(lambda: child.status)
    assert str(child.failure()) == "Leave out `storage=`"
    with command_line():
        assert str(child.failure()) == "Leave out --storage"
