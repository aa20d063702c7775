from dataclasses import replace

import pytest

import har_dl
from har_dl import Dataset, HarError
from tests.generated import QUICK, people, session


def test_on_the_training_data_only_the_unseen_people_are_scored(trained):
    run = har_dl.evaluate(trained.folder, people(), device="cpu", out="scored")
    assert (run.protocol, run.scores) == ("unseen-subjects", trained.scores)
    assert "(1, 2, 3, 4)" in run.warnings[0]
    assert "unseen-subjects" in run.report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("dataset", "subjects", "protocol", "warning"),
    [
        (people(), ["1", "5"], "seen-subjects", "was trained on this data"),
        (people(2), None, "seen-subjects", "was trained on this data"),
        (
            Dataset([replace(session("1"), subject="alias")]),
            None,
            "seen-subjects",
            "was trained on this data",
        ),
        (people(2, seed=8), None, "unverified-subjects", "also has a subject named 1, 2"),
    ],
    ids=["asked for", "nobody else", "renamed", "namesakes"],
)
def test_a_score_on_known_people_says_so(trained, dataset, subjects, protocol, warning):
    run = har_dl.evaluate(trained.recognizer, dataset, test_subjects=subjects)
    assert (run.protocol, list(run.scores.per_subject)) == (protocol, subjects or dataset.subjects)
    assert warning in run.warnings[0]


def test_classes_left_out_on_purpose_are_not_errors():
    run = har_dl.train(QUICK | {"data.classes": "rest,run"}, data=people(3))
    assert har_dl.evaluate(run.recognizer, Dataset([session("9")])).scores.windows == 22


@pytest.mark.parametrize(("labels", "message"), [([], "no labels"), ([(0, 9, "WALK")], "no name in common")])
def test_data_that_cannot_be_scored_is_refused(trained, labels, message):
    with pytest.raises(HarError, match=message):
        har_dl.evaluate(trained.recognizer, Dataset([replace(session("9"), labels=labels)]))
