import json

import numpy as np
import onnxruntime
import pytest
import torch

import har_dl
from har_dl import HarError
from har_dl.loading.resident import DeviceWindows
from har_dl.models.registry import NETWORKS
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import sliding_windows
from tests.generated import people, session
from tests.models.test_own import PerSensor


def assert_runs_like_torch(recognizer, tmp_path):
    har_dl.export(recognizer, "m.onnx")
    assert [file.name for file in tmp_path.glob("m.onnx*")] == ["m.onnx"]
    assert b"har_dl/models" not in (tmp_path / "m.onnx").read_bytes()
    runtime = onnxruntime.InferenceSession("m.onnx")
    facts = {key: json.loads(text) for key, text in runtime.get_modelmeta().custom_metadata_map.items()}
    assert (facts["classes"], facts["window_s"]) == (["rest", "run", "walk"], 2.56)
    assert (facts["sensors"]["acc"]["rate_hz"], facts["sensors"]["acc"]["unit"]) == (50, "m/s^2")
    recording = session("9", rates=(50, 25))
    windows = DeviceWindows(
        sliding_windows(flatten([recording], recognizer.card.inputs)), torch.device("cpu")
    )
    raw, expected = windows.gather(windows.starts), recognizer.predict(recording).probabilities
    for size in (1, 2, 7, len(windows)):
        (found,) = runtime.run(None, {name: each[-size:].numpy() for name, each in raw.items()})
        np.testing.assert_allclose(found, expected[-size:], rtol=0, atol=1e-4)
    if facts["optional_sensors"]:
        batch = {"acc": raw["acc"].numpy(), "gyro": np.full(raw["gyro"].shape, np.nan, np.float32)}
        np.testing.assert_allclose(runtime.run(None, batch)[0], recognizer.classify(batch), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    "variant",
    [
        name if name == "default" else pytest.param(name, marks=pytest.mark.slow)
        for name in (*NETWORKS, "ds-cnn-lstm-sensor-dropout", "ds-cnn-bilstm-gru", "dnn-baldominos")
    ],
)
def test_every_network_exports_and_matches_torch(briefly_trained, variant, tmp_path):
    assert_runs_like_torch(briefly_trained(variant).recognizer, tmp_path)


def test_a_users_own_module_is_searched_fine_tuned_and_exported(tmp_path):
    study = har_dl.search(
        {"window.train_step": 1}, model=PerSensor, data=people(3, rates=(50, 25)), epochs=1, trials=2
    )
    tuned = har_dl.finetune(study.model, har_dl.Dataset([session("9")]), shots=2)
    assert_runs_like_torch(har_dl.Recognizer.load(tuned.model), tmp_path)


def test_an_export_cannot_replace_another_kind_of_file(trained):
    with pytest.raises(HarError, match=r"End the name with \.onnx"):
        har_dl.export(trained.folder, trained.folder / "model.safetensors")
