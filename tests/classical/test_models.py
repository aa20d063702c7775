import sys
from functools import partial

import numpy as np
import pytest
import skops.io
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import har_dl
from har_dl import Dataset, HarError, LiveRecognizer, Recognizer
from har_dl.classical.registry import ESTIMATORS
from har_dl.classical.storing import from_bytes, to_bytes
from har_dl.experiments import protocol_runs
from har_dl.models.registry import setting_names
from tests.generated import people, session, write_uci_har

train = partial(har_dl.train, data=people(4), test_subjects=["4"], device="cpu")


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_classical_model_learns_and_reloads_the_same_without_pickle(name):
    few = {f"model.{key}": 8 for key in ("trees", "boosted_trees") if key in setting_names(name)}
    run = train(few, model=name)
    assert run.scores.accuracy > 0.9
    loaded, new = Recognizer.load(run.folder), session("9")
    expected = run.recognizer.predict(new).probabilities
    np.testing.assert_array_equal(loaded.predict(new).probabilities, expected)
    np.testing.assert_allclose(expected.sum(axis=1), 1, atol=1e-5)
    assert har_dl.evaluate(loaded, people(4)).scores == run.scores


def test_a_model_equals_scikit_learn_with_scaling_fitted_on_training_alone():
    def features(recordings):
        signals = [np.hstack([each.values for each in r.streams.values()]) for r in recordings]
        windows = [
            s[600 * block + start :][:100]
            for s in signals
            for block in range(3)
            for start in range(0, 501, 50)
        ]
        return np.abs(np.fft.rfft(windows, axis=1)).transpose(0, 2, 1).reshape(len(windows), -1)

    run = train({"model": {"name": "knn", "features": "fft", "weights": "distance"}, "window.seconds": 2})
    reference = make_pipeline(StandardScaler(), KNeighborsClassifier(weights="distance"))
    reference.fit(features(people(3).recordings), np.tile(np.repeat(range(3), 11), 3))
    np.testing.assert_allclose(
        run.predictions.probabilities, reference.predict_proba(features([session("4")])), atol=1e-4
    )


def test_a_pipeline_that_names_a_function_is_not_rebuilt():
    with pytest.raises(HarError, match=r"not opened: builtins\.eval"):
        from_bytes(skops.io.dumps(make_pipeline(FunctionTransformer(eval))), "m")


def test_a_classical_model_is_searched_and_runs_live_but_is_not_fine_tuned_or_exported():
    space = {"model.name": ["lda", "knn"], "model.neighbours": [1, 9999], "window.seconds": [2, 4]}
    study = har_dl.search({"search.space": space, "model.features": "saez"}, data=people(4), pruner="none")
    assert study.counts == {"complete": 4, "pruned": 0, "failed": 2} and study.test["accuracy"] > 0.9
    recognizer, new = Recognizer.load(study.model), session("9")
    live = LiveRecognizer(recognizer).push(
        new.streams["acc"].times, {k: v.values for k, v in new.streams.items()}
    )
    np.testing.assert_allclose(
        [each.probabilities for each in live], recognizer.predict(new).probabilities, atol=1e-4
    )
    for use in (partial(har_dl.finetune, data=Dataset([new])), partial(har_dl.export, path="m.onnx")):
        with pytest.raises(HarError, match="is a classical model"):
            use(recognizer)


def test_a_finished_fold_is_not_fitted_again(monkeypatch):
    fits, fit_split = [], protocol_runs.fit_split

    def fit_or_stop(plan, split, around):
        fits.append(split.test)
        if len(fits) == 2:
            raise KeyboardInterrupt
        return fit_split(plan, split, around)

    monkeypatch.setattr(protocol_runs, "fit_split", fit_or_stop)
    crossval = partial(har_dl.crossval, data=people(3), model="lda", protocol="loso")
    with pytest.raises(KeyboardInterrupt):
        crossval()
    assert list(crossval().scores.per_subject) == list("123") and fits == [("1",), ("2",), ("2",), ("3",)]


def test_a_small_fraction_says_which_classes_it_loses():
    run = train({"training.fraction": 3 / 72, "seed": 1}, model="decision-tree")
    assert "leaves 3 windows, with none of" in run.warnings[0] and len(run.recognizer.classes) == 2
    with pytest.raises(HarError, match="leaves 1 window, all of one class"):
        train({"training.fraction": 1e-5}, model="decision-tree")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(HarError, match="pip install xgboost"):
        train(model="cascade")


def test_the_publishers_features_are_used_when_asked_for(tmp_path):
    write_uci_har(tmp_path / "uci")
    with pytest.raises(HarError, match="does not hold the files of uci-har-features"):
        har_dl.read("uci", format="uci-har-features")
    for part in ("train", "test"):
        codes = np.loadtxt(f"uci/{part}/y_{part}.txt")
        np.savetxt(f"uci/{part}/X_{part}.txt", codes[:, None] * (np.arange(561) == 560))
    assert har_dl.read("uci").name == "uci-har"
    run = har_dl.train(
        {"data": {"source": "uci", "format": "uci-har-features"}, "model.features": "raw"}, model="softmax"
    )
    assert (run.scores.windows, run.scores.accuracy, run.recognizer.pipeline.n_features_in_) == (8, 1, 561)


def test_a_model_of_another_scikit_learn_says_so_and_is_refused_if_it_cannot_predict(monkeypatch, caplog):
    pipeline = make_pipeline(StandardScaler(), KNeighborsClassifier(1)).fit([[0], [1]], [0, 1])
    from_bytes(to_bytes(pipeline), "m")
    assert not caplog.text
    with monkeypatch.context() as later_release:
        later_release.setattr("sklearn.base.__version__", "9.1.0")
        alike = to_bytes(pipeline)
        del pipeline[-1]._fit_method
        changed = to_bytes(pipeline)
    assert from_bytes(alike, "m").predict([[0.9]]) == [1]
    assert "saved with scikit-learn 9.1.0" in caplog.text
    with pytest.raises(HarError, match=r"does not work with .* pip install scikit-learn==9\.1\.0"):
        from_bytes(changed, "m")
