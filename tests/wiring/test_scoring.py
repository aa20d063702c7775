"""Settings of splits, searches and comparisons, as they show in the scores."""

import numpy as np
import pytest
from scipy import stats

import har_dl
from har_dl import Dataset
from tests.wiring.levels import NEAREST, NETWORK, group, person


def test_a_split_in_time_tests_on_the_share_asked_for():
    settings = NEAREST | {"split.test_fraction": 0.5}
    run = har_dl.train(settings, data=group(2), protocol="temporal")
    assert run.scores.windows == pytest.approx(2 * 40 * 0.5, abs=6)


def test_folds_of_windows_follow_the_splits_seed_and_not_the_training_seed():
    def dealt(settings):
        run = har_dl.crossval(NEAREST | settings, data=group(2), protocol="stratified-kfold", folds=2)
        return run.predictions.probabilities.tolist()

    assert dealt({"seed": 1}) == dealt({}) != dealt({"split.seed": 1})


def test_the_default_sampler_gathers_where_the_scores_are_good():
    # The more neighbours vote, the more of the rare classes are outvoted.
    data = group(3, seconds=(3, 6, 12, 24, 48, 96), noise=0.1)
    space = {"search.space": {"model.neighbours": {"low": 1, "high": 180}}}
    study = har_dl.search(NEAREST | space, data=data, trials=28)
    later = [trial.params["model.neighbours"] for trial in study.trials[8:]]
    assert stats.binomtest(sum(each <= 45 for each in later), 20, 0.25, "greater").pvalue < 0.001


def test_a_trials_score_is_the_chosen_metric_averaged_over_its_folds():
    data = Dataset([person(1), person(2, seconds=(6, 10, 24)), person(3)])
    search = {"search.space": {"model.dropout": [0.2]}, "search.folds": 2, "search.metric": "accuracy"}
    study = har_dl.search(NETWORK | search, data=data, test_subjects=["3"])
    first, second = (
        har_dl.train(
            NETWORK | {"model.dropout": 0.2, "split.val_subjects": [each]},
            data=data,
            test_subjects=["3"],
            test=False,
        ).validation
        for each in "12"
    )
    assert first.accuracy != second.accuracy
    assert study.best.score == pytest.approx((first.accuracy + second.accuracy) / 2)
    assert study.best.score != pytest.approx((first.macro_f1 + second.macro_f1) / 2)


SAMPLED = NEAREST | {"training.fraction": 0.5}


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    wanted = {"compare.vary": {"model.neighbours": [1, 9]}, "compare.models": ["knn"], "compare.seeds": [7]}
    out = tmp_path_factory.mktemp("compared") / "comparison"
    return har_dl.compare(SAMPLED | wanted, data=group(noise=2), folds=4, out=out)


def test_a_comparison_over_folds_allows_for_their_shared_training_data(comparison):
    best, other = comparison.rows
    plain = stats.ttest_rel(best.scores, other.scores)
    # Nadeau and Bengio (2003) add the ratio of test to training data to the variance's 1/n.
    corrected = 2 * stats.t.sf(abs(plain.statistic) * np.sqrt((1 / 4) / (1 / 4 + 1 / 3)), 3)
    assert other.p_paired == pytest.approx(corrected) and corrected > 1.1 * plain.pvalue


def test_a_comparison_trains_with_its_own_seeds(comparison):
    run = har_dl.crossval(SAMPLED | {"model.neighbours": 1}, data=group(noise=2), folds=4, seed=7)
    (row,) = (each for each in comparison.rows if each.axes["model.neighbours"] == 1)
    assert row.scores == [fold.scores.accuracy for fold in run.folds]
