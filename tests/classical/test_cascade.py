import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from har_dl import CascadeClassifier

X, Y = make_classification(300, 8, n_informative=5, n_classes=3, random_state=0)
GROUPS = np.arange(300) // 50


@parametrize_with_checks(
    [CascadeClassifier([LogisticRegression(), DecisionTreeClassifier()], folds=2, patience=1)]
)
def test_scikit_learns_estimator_checks(estimator, check):
    check(estimator)


def test_layers_equal_a_loop_of_cross_val_predict_by_group():
    members = [LogisticRegression(), KNeighborsClassifier()]
    cascade = CascadeClassifier(members, folds=3, patience=2).fit(X, Y, GROUPS)
    inputs, new, scores, answers = X, X + 0.1, [], []
    for _ in cascade.scores_:
        held_out = [
            cross_val_predict(m, inputs, Y, groups=GROUPS, cv=GroupKFold(3), method="predict_proba")
            for m in members
        ]
        fresh = [member.fit(inputs, Y).predict_proba(new) for member in members]
        scores.append(np.mean(np.mean(held_out, axis=0).argmax(axis=1) == Y))
        answers.append(np.mean(fresh, axis=0))
        inputs, new = np.hstack([X, *held_out]), np.hstack([X + 0.1, *fresh])
    assert cascade.scores_.tolist() == pytest.approx(scores)
    assert len(cascade.layers_) == np.argmax(scores) + 1 == len(scores) - 2
    np.testing.assert_allclose(cascade.predict_proba(X + 0.1), answers[np.argmax(scores)], atol=1e-6)


def test_a_class_rarer_than_the_folds_is_warned_of_and_kept(caplog):
    cascade = CascadeClassifier([DecisionTreeClassifier()], random_state=0).fit(X, np.r_[-1, Y[1:]])
    assert "fewer than its 5 folds" in caplog.text and cascade.predict_proba(X).shape == (300, 4)
