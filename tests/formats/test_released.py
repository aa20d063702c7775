"""What earlier releases stored still opens, and means the same."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import har_dl
from tests.formats.make import MODELS, RACE, SEARCH, SETTINGS, small_data

RELEASES = sorted(each.parent for each in Path(__file__).parent.glob("*/expected.json"))
pytestmark = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def test_a_store_opens_whole(folder):
    for stored, made in zip(
        har_dl.read(folder / "store.h5").recordings, small_data().recordings, strict=True
    ):
        assert (stored.name, stored.subject, stored.labels) == (made.name, made.subject, made.labels)
        for name, stream in made.streams.items():
            np.testing.assert_allclose(stored.streams[name].values, stream.values, atol=1e-5)
            np.testing.assert_allclose(stored.streams[name].times, stream.times)


def test_every_model_predicts_as_it_did(folder):
    stored = expected(folder)["probabilities"]
    assert set(MODELS) <= set(stored)
    for model, probabilities in stored.items():
        timeline = har_dl.predict(folder / f"{model}.safetensors", folder / "store.h5", device="cpu")[0]
        np.testing.assert_allclose(timeline.probabilities, probabilities, atol=1e-4, err_msg=model)


def test_a_study_resumes_with_its_trials(folder):
    shutil.copytree(folder / "study", "study")
    study = har_dl.search(SEARCH, data=folder / "store.h5", trials=3, out="study")
    assert len(study.trials) == 3
    # The first release had no encoder, and its studies end without one.
    encoder = yaml.safe_load(Path("study/best.yaml").read_text())["encoder"]
    assert encoder == ("none" if folder.name == "1" else "general")
    assert expected(folder)["best_score"] in [trial.score for trial in study.trials[:2]]


def test_a_study_with_the_default_sampler_goes_on_as_it_began(folder):
    """The first release's did not race, and later ones judge by the answers that they stored."""
    stored = expected(folder)
    shutil.copytree(folder / ("race" if "verdict" in stored else "tpe"), "study")
    if "verdict" in stored:
        study = har_dl.search(RACE, data=folder / "store.h5", trials=2, out="study")
        assert str(study.verdict) == stored["verdict"]
    else:
        study = har_dl.search(SETTINGS, data=folder / "store.h5", trials=2, out="study")
        assert study.verdict is None and study.trials[1].params == stored["second_trial"]
