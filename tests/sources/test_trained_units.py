"""A file whose values do not tell their unit follows a model's training files, unless it cannot."""

from pathlib import Path

import numpy as np
import pytest

from har_dl.config import ReadingConfig
from har_dl.sources.options import Expectation, Trained
from har_dl.sources.reading import read_sources
from tests.generated import G


@pytest.mark.parametrize(("written", "trained"), [(1, "g"), (1, "m/s^2"), (1 / G, "g"), (1 / G, "m/s^2")])
def test_a_swinging_arm_is_read_in_the_unit_that_leaves_room_for_gravity(written, trained):
    times = np.arange(1000) / 50
    angle = 1.6 * np.sin(2 * np.pi * times / 1.28)
    acc = G * np.stack([np.sin(angle), np.cos(angle), 0 * angle], axis=1)
    np.savetxt(
        "arm.csv", np.c_[times, acc * written], delimiter=",", header="time,acc_x,acc_y,acc_z", comments=""
    )
    dataset = read_sources(
        Path("arm.csv"), ReadingConfig(), Expectation({"acc": Trained("acceleration", trained)})
    )
    assert any("do not tell" in each for each in dataset.warnings)
    np.testing.assert_allclose(dataset.recordings[0].streams["acc"].values, acc, atol=1e-3)
