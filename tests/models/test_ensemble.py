"""The ensemble as one grouped network, and what the first release stored of one."""

import numpy as np
import pytest
import torch
from torch import nn

import har_dl
from har_dl.config import TrainingConfig
from har_dl.loading.batches import Batch
from har_dl.models.default import DefaultNetwork
from har_dl.models.ensemble import Ensemble
from har_dl.training import epoch_loop
from har_dl.training.module import ClassifierModule
from tests.generated import QUICK, people, session
from tests.operators import Tape

SHAPES = {"acc": (32, 3), "gps": (4, 2)}
SMALL = {"width": 4, "depth": 2, "dropout": 0.0}


def batch():
    generator = torch.Generator().manual_seed(0)
    inputs = {name: torch.randn(6, *shape, generator=generator) for name, shape in SHAPES.items()}
    return Batch(inputs, torch.arange(6) % 3)


def step(network, optimizer, given):
    optimizer.zero_grad()
    ClassifierModule(network, TrainingConfig(), [1, 1, 1]).training_step(given, 0).backward()
    optimizer.step()


def test_a_step_of_eight_members_takes_hardly_more_operators_than_one_members():
    counts = []
    for network in (DefaultNetwork(SHAPES, 3), Ensemble(SHAPES, 3, members=8)):
        optimizer, given = torch.optim.AdamW(network.parameters(), fused=True), batch()
        step(network, optimizer, given)
        with Tape() as tape:
            step(network, optimizer, given)
        counts.append(len(tape.calls))
    assert counts[1] <= 1.5 * counts[0]


class FirstRelease(DefaultNetwork):
    """The ensemble as it was first released, with trunks for each member in turn."""

    members, member_logits = 3, Ensemble.member_logits

    def __init__(self, shapes, classes, **settings):
        super().__init__(shapes, classes, **settings)
        for _ in range(self.members - 1):
            other = DefaultNetwork(shapes, classes, **settings)
            self.groups += other.groups
            self.trunks += other.trunks
        self.head = nn.Linear(self.members * self.head.in_features, classes)


def test_it_starts_from_the_weights_that_the_first_release_drew():
    logits = []
    for kind in (FirstRelease, Ensemble):
        torch.manual_seed(0)
        logits.append(kind(SHAPES, 3, **SMALL).member_logits(batch().inputs))
    torch.testing.assert_close(*logits)


def test_an_interrupted_ensemble_of_the_first_release_resumes(monkeypatch):
    def interrupt(path, checkpoint, write=epoch_loop.write_checkpoint):
        write(path, checkpoint)
        raise KeyboardInterrupt

    def train(out):
        settings = QUICK | {"model.name": "ensemble", "model.depth": 2, "encoder": "none", "epochs": 3}
        return har_dl.train(settings, data=people(3, rates=(50, 25)), out=out, test=False)

    def released(model, shapes, classes, rates):
        return FirstRelease(shapes, classes, width=8, depth=2)

    with monkeypatch.context() as patch:
        patch.setattr(epoch_loop, "build_network", released)
        whole = train("whole")
        patch.setattr(epoch_loop, "write_checkpoint", interrupt)
        with pytest.raises(KeyboardInterrupt):
            train("cut")
    expected = whole.recognizer.predict(recording := session("9", rates=(50, 25))).probabilities
    for recognizer in (train("cut").recognizer, har_dl.Recognizer.load("whole")):
        assert isinstance(recognizer.network, Ensemble)
        np.testing.assert_allclose(recognizer.predict(recording).probabilities, expected, atol=1e-4)
