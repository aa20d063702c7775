from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from safetensors.numpy import load_file

import har_dl
from har_dl import HarError
from har_dl.training import epoch_loop
from har_dl.training.checkpoints import VERSION, read_checkpoint
from tests import networks
from tests.generated import QUICK, people
from tests.processes import result_of, started, wait_until


@pytest.fixture
def interrupt(monkeypatch):
    """Arms a Ctrl-C right after the nth checkpoint from now. Returns the list of those written."""
    written, limit, write = [], [0], epoch_loop.write_checkpoint

    def write_then_stop(path, checkpoint):
        write(path, checkpoint)
        written.append((path.parent.name, path.stem, len(checkpoint["history"])))
        if len(written) == limit[0]:
            raise KeyboardInterrupt

    def arm(count):
        written.clear()
        limit[0] = count
        return written

    monkeypatch.setenv("HAR_DL_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr(epoch_loop, "write_checkpoint", write_then_stop)
    return arm


@pytest.mark.slow
def test_a_killed_training_resumes_to_the_weights_of_an_uninterrupted_one(tmp_path, monkeypatch):
    monkeypatch.setenv("HAR_DL_CHECKPOINT_SECONDS", "0")
    har_dl.write_store(people(4), "s.h5")
    Path("c.yaml").write_text(
        yaml.safe_dump(QUICK | {"model.name": f"{networks.__file__}:Stalling", "epochs": 5})
    )
    command = ("train", "c.yaml", "--data", "s.h5", "--json")
    with started(*command, "--out", "whole") as whole:
        expected, _ = result_of(whole)
    Path("stall").write_text("8")
    with started(*command) as process:
        wait_until(lambda: list(tmp_path.glob("stalled-*")), process)
        (folder,) = tmp_path.glob("checkpoints/*")
        with pytest.raises(HarError, match="Another process is running"):
            har_dl.train("c.yaml", data="s.h5", out=folder)
    Path("stall").unlink()
    with started(*command) as process:
        resumed, messages = result_of(process)
    assert "Resuming the fit after epoch 2" in messages and "\nfit 2/5" not in messages
    assert resumed["folder"] == str(folder) and not (folder / "resume").exists()
    np.testing.assert_equal(load_file(resumed["model"]), load_file(expected["model"]))


@pytest.mark.parametrize(
    "recipe", [{}, {"optimizer": "sgd", "schedule": "decay-on-rise", "learning_rate": 0.5, "patience": 2}]
)
@pytest.mark.parametrize("after", [3, 6])
def test_a_cross_validation_resumes_from_any_checkpoint_and_repeats_no_epoch(interrupt, recipe, after):
    def run(out):
        return har_dl.crossval(QUICK | {"training": recipe}, data=people(4), folds=2, epochs=4, out=out)

    written = interrupt(0)
    whole, every = run("whole"), list(written)
    interrupt(after)
    with pytest.raises(KeyboardInterrupt):
        run("cut")
    interrupt(0)
    resumed = run("cut")
    assert written == every[after:]
    assert [fold.fit.history for fold in resumed.folds] == [fold.fit.history for fold in whole.folds]
    np.testing.assert_array_equal(resumed.predictions.probabilities, whole.predictions.probabilities)


@pytest.mark.parametrize(
    ("change", "named"), [({"seed": 1}, "seed"), ({"data": people(3, seed=1)}, "recordings")]
)
def test_other_work_does_not_resume_an_interrupted_run(interrupt, change, named):
    interrupt(1)
    with pytest.raises(KeyboardInterrupt):
        har_dl.train(QUICK, data=people(3), out="run")
    with pytest.raises(HarError, match=f"interrupted run that differs in: {named}"):
        har_dl.train(QUICK, **{"data": people(3), "out": "run"} | change)
    assert Path("run/resume/1/fit.pt").exists()


def test_a_checkpoint_that_is_newer_or_holds_code_is_refused(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    for content, message in (({"version": VERSION + 1}, "newer"), ({"version": 1, "x": Trap()}, "damaged")):
        torch.save(content, "c.pt")
        with pytest.raises(HarError, match=message):
            read_checkpoint(Path("c.pt"))
    assert not (tmp_path / "sprung").exists()


def test_a_checkpoint_with_any_bit_flipped_is_called_damaged_or_reads_the_same():
    weights = torch.arange(64.0)
    # As the first release wrote it.
    torch.save({"version": 1, "history": [{"epoch": 1}], "seconds": 2.0, "weights": {"w": weights}}, "c.pt")
    whole, refused = Path("c.pt").read_bytes(), 0
    assert read_checkpoint(Path("c.pt"))["seconds"] == 2
    for position in range(len(whole)):
        Path("c.pt").write_bytes(whole[:position] + bytes([whole[position] ^ 0x10]) + whole[position + 1 :])
        try:
            found = read_checkpoint(Path("c.pt"))
        except HarError as error:
            assert "c.pt is damaged" in str(error)
            refused += 1
        else:
            assert torch.equal(found.pop("weights")["w"], weights), position
            assert found == {"history": [{"epoch": 1}], "seconds": 2.0}
    assert refused > weights.nbytes


def test_a_run_whose_messages_nobody_reads_still_finishes():
    har_dl.write_store(people(3), "s.h5")
    Path("c.yaml").write_text(yaml.safe_dump(QUICK | {"encoder": "none"}))
    with started("train", "c.yaml", "--data", "s.h5", "--out", "run") as process:
        process.stdout.close()
        process.stderr.close()
        process.wait(240)
    assert Path("run/metrics.json").exists()
