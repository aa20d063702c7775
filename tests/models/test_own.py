import subprocess
import sys

import numpy as np
import pytest
import torch
from torch import nn

import har_dl
from har_dl import HarError, Recognizer
from har_dl.config import ModelConfig
from har_dl.models.own import name_of_class
from har_dl.models.registry import build_network
from tests.generated import people, session, write_table

SOURCE = """
from pathlib import Path
from torch import nn

Path("imported").touch()

class Net(nn.Module):
    def __init__(self, in_channels, num_classes, hidden=4, activation=nn.ReLU):
        super().__init__()
        print("building")
        self.layers = nn.Sequential(
            nn.Conv1d(in_channels, hidden, 5), activation(), nn.AdaptiveAvgPool1d(1), nn.Flatten(),
            nn.Linear(hidden, num_classes),
        )

    def forward(self, x):
        return self.layers(x)
"""


class PerSensor(nn.Module):
    def __init__(self, shapes, classes):
        super().__init__()
        self.convolution = nn.Conv1d(shapes["acc"][1], classes, 3)

    def forward(self, batch):
        return self.convolution(batch["acc"].transpose(1, 2)).amax(dim=2)


class WrongOutput(nn.Module):
    def forward(self, x):
        return x


class Squeezing(nn.Module):
    def forward(self, x):
        return x[:, :2, :1].squeeze()


class Tied(nn.Module):
    def __init__(self, channels, length, classes):
        super().__init__()
        self.last = nn.Linear(channels * length, classes)
        self.layers = nn.Sequential(self.last)

    def forward(self, x):
        return self.layers(x.view(len(x), -1))


class NeedsASize(nn.Module):
    def __init__(self, classes, size):
        super().__init__()


def test_a_module_in_a_file_trains_and_is_run_later_only_when_named(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    settings = {"model.hidden": "9", "window.train_step": 1}
    run = har_dl.train(settings, model="mine.py:Net", data=people(3, rates=(50, 25)), epochs=1)
    assert (run.recognizer.network.head.in_features, run.recognizer.card.inputs.rates["gyro"]) == (9, 50)

    (tmp_path / "imported").unlink()
    write_table(tmp_path / "new.csv", [session("9")], labelled=False)
    command = [sys.executable, "-m", "har_dl", "predict", str(run.folder), "new.csv"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 1 and "--network" in refused.stderr
    assert not (tmp_path / "imported").exists()
    allowed = subprocess.run([*command, "--network", "mine:Net"], capture_output=True, text=True, check=True)
    (here,) = har_dl.predict(run.recognizer, "new.csv")
    assert [line.split(",")[2] for line in allowed.stdout.split()[1:]] == [s.activity for s in here.segments]


def test_a_class_with_no_linear_head_trains_and_reloads():
    run = har_dl.train({"window.train_step": 1}, model=PerSensor, data=people(3, rates=(50, 25)), epochs=1)
    loaded = Recognizer.load(run.folder, network=PerSensor)
    assert torch.equal(loaded.network.head.weight.cpu(), torch.eye(3))
    np.testing.assert_array_equal(*(m.predict(session("9")).probabilities for m in (loaded, run.recognizer)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (name_of_class(WrongOutput), r"logits \[batch, 2\].*returned \[2, 3, 10\]"),
        (name_of_class(Squeezing), "Give `squeeze` a dimension"),
        (name_of_class(NeedsASize), "'model.size' is needed"),
        ("absent.py:Net", "no Python file"),
        ("absent_module:Net", "Cannot import"),
        ("pathlib:Path", "not a subclass of torch.nn.Module"),
        ("pathlib:Pth", "Did you mean 'Path'"),
    ],
)
def test_a_module_that_cannot_work_says_why(name, message):
    with pytest.raises(HarError, match=message):
        build_network(ModelConfig(name=name), {"acc": (10, 3)}, 2)


def test_a_head_held_twice_is_found_and_the_input_can_be_viewed():
    network = build_network(ModelConfig(name=name_of_class(Tied)), {"acc": (10, 3)}, 2)
    signal = torch.randn(4, 10, 3)
    torch.testing.assert_close(network({"acc": signal}), network.head(signal.mT.flatten(1)))


def test_a_module_with_no_linear_head_reloads_after_gaining_a_class():
    run = har_dl.train(
        {"window.train_step": 1}, model=PerSensor, data=people(3, activities=["rest", "run"]), epochs=1
    )
    tuned = har_dl.finetune(run.folder, har_dl.Dataset([session("9")]), shots=2)
    models = tuned.recognizer, Recognizer.load(tuned.model)
    np.testing.assert_array_equal(*(each.predict(session("8")).probabilities for each in models))
