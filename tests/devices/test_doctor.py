import json

import pytest
import torch

from har_dl import HarError
from har_dl.cli.app import main
from har_dl.doctor import checks
from har_dl.doctor.diagnosis import Diagnosis, Timing
from har_dl.doctor.timing import windows_a_second, windows_a_second_together
from har_dl.models.default import DefaultNetwork
from har_dl.models.registry import NETWORKS


def doctor(capsys, line):
    with pytest.raises(SystemExit) as stop:
        main(["doctor", *line.split()])
    return stop.value.code, capsys.readouterr()


@pytest.mark.slow
def test_it_checks_every_network_and_times_the_options_on_the_cpu(capsys):
    status, printed = doctor(capsys, "--device cpu --seconds 0.01 --workers 1 --json")
    found = json.loads(printed.out)
    assert [(each["network"], each["error"]) for each in found["checks"]] == [
        (name, None) for name in (*NETWORKS, "general")
    ]
    assert all(each["difference"] > 0 for each in found["checks"])
    assert [each["value"] for each in found["timings"] if each["windows_per_second"]] == [None, "bf16"]
    assert (status, found["machine"]["torch"], found["flags"][:2]) == (
        0,
        torch.__version__,
        ["--device", "cpu"],
    )


@pytest.mark.slow
def test_workers_are_timed_together():
    assert windows_a_second_together("cpu", 2, 0.01) > 0


@pytest.mark.cuda
@pytest.mark.slow
def test_it_checks_and_times_a_gpu(capsys, monkeypatch):
    monkeypatch.setattr("har_dl.doctor.timing._GPU_DATA_SECONDS", 20)
    status, printed = doctor(capsys, "--seconds 0.01 --no-compile --workers 1")
    assert status == 0, printed.out
    assert torch.cuda.get_device_name() in printed.out and "For train: --device cuda" in printed.out
    assert "training.cuda_graph=true" in printed.out
    timed = [line.split() for line in printed.out.splitlines() if "training.precision" in line][:3]
    assert [(row[0][19:], float(row[-1]) > 0) for row in timed] == [
        ("32", True),
        ("bf16", True),
        ("16", True),
    ]


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda features: features.roll(1, 1), "differs from the CPU"),
        (lambda features: features.detach() + 2 * (features - features.detach()), "differs from the CPU"),
        (lambda features: features * torch.nan, "gives NaN"),
        (lambda features: features.view(7, 7, 7), "RuntimeError"),
    ],
)
def test_a_device_that_computes_wrongly_fails(capsys, monkeypatch, fault, said):
    def embed(self, batch, right=DefaultNetwork.embed):
        features = right(self, batch)
        return fault(features) if features.dtype == torch.float32 else features

    monkeypatch.setattr(DefaultNetwork, "embed", embed)
    monkeypatch.setattr(checks, "NETWORKS", ["default"])
    status, printed = doctor(capsys, "--device cpu")
    assert status == 1 and said in printed.out and "fails a check" in printed.out


def test_an_option_that_the_fit_drops_gets_no_time():
    with pytest.raises(HarError, match="cuda_graph is not used"):
        windows_a_second("cpu", {"training.cuda_graph": "true", "model.width": 4}, 0.01)


def test_only_a_clear_gain_earns_a_flag():
    def advice(*timings):
        found = Diagnosis({"device": "cuda", "gpus": 2}, [], [Timing(windows_per_second=100), *timings], [])
        return " ".join(found.flags), found.workers

    assert advice(Timing("a", "1", 108), Timing("b", "1", error="No."), Timing("workers", 2, 110)) == (
        "--device cuda",
        2,
    )
    gains = Timing("a", "1", 130), Timing("b", "2", 300), Timing("workers", 2, 180), Timing("workers", 4, 190)
    assert advice(*gains) == ("--device cuda --set b=2", 4)


@pytest.mark.parametrize(("line", "said"), [("--seconds 0", "above 0"), ("--device tpu", "Unknown device")])
def test_bad_input_is_named(capsys, line, said):
    status, printed = doctor(capsys, line)
    assert status == 1 and said in printed.err
