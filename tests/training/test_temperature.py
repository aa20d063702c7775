import numpy as np
import pytest
from scipy.special import softmax

from har_dl.training.temperature import fit_temperature


@pytest.mark.parametrize("temperature", [0.5, 3.0])
def test_the_temperature_that_made_the_labels_is_found(temperature):
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, (20_000, 4))
    labels = rng.multinomial(1, softmax(logits / temperature, axis=1)).argmax(axis=1)
    assert fit_temperature(logits, labels) == pytest.approx(temperature, rel=0.05)


def test_a_few_windows_without_an_error_do_not_give_certainty():
    logits = np.eye(2)[[0, 1] * 4] * 5
    assert softmax(logits / fit_temperature(logits, np.array([0, 1] * 4)), axis=1).max() == pytest.approx(
        0.95, abs=1e-3
    )
