"""What differs on a cluster: unequal machines, slow ranks, and other launchers."""

import multiprocessing
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

import pytest
import torch

import har_dl
from har_dl import WindowDataModule
from har_dl.training.distributed import World
from har_dl.training.epoch_loop import FitContext, train_network
from tests.generated import QUICK, people
from tests.processes import ENVIRONMENT

BRIEF = QUICK | {"epochs": 1, "window.train_step": 1, "training.refit": False, "encoder": "none"}


def in_forked_ranks(work, worlds, monkeypatch):
    """Forked, because a fresh process spends ten times as long on its imports as on the test."""

    def rank(world):
        torch.set_num_threads(1)
        with world.process_group("cpu", Path("rendezvous").absolute()):
            torch.save(work(world), f"{world.rank}.pt")

    monkeypatch.setenv("GLOO_SOCKET_IFNAME", ENVIRONMENT["GLOO_SOCKET_IFNAME"])
    ranks = [multiprocessing.get_context("fork").Process(target=rank, args=(each,)) for each in worlds]
    deadline = time.monotonic() + 90
    for each in ranks:
        each.start()
    for each in ranks:
        each.join(max(0, deadline - time.monotonic()))
        each.kill()
    assert [each.exitcode for each in ranks] == [0] * len(ranks)
    return [torch.load(f"{world.rank}.pt") for world in worlds]


def test_machines_with_two_devices_and_one_train_one_model(monkeypatch):
    data = WindowDataModule(people(2), people(1), BRIEF | {"training.batch_size": 8})

    def work(world):
        network = train_network(data, data.config, "fit", FitContext(world=world)).network
        return network.state_dict(), data.trainer.global_rank, len(data.train_dataloader())

    found = in_forked_ranks(work, [World(0, 3, 0, 2), World(1, 3, 1, 2), World(2, 3, 0, 1)], monkeypatch)
    for rank, (weights, lightnings_rank, steps) in enumerate(found):
        torch.testing.assert_close(weights, found[0][0], rtol=0, atol=0)
        assert (lightnings_rank, steps) == (rank, len(data.train_windows) // 3 // 8)


def test_the_first_rank_may_work_alone_for_longer_than_a_collective_waits(monkeypatch):
    begin = partial(torch.distributed.init_process_group, timeout=timedelta(seconds=4))
    monkeypatch.setattr(torch.distributed, "init_process_group", begin)

    def work(world):
        return world.from_rank_zero(lambda: time.sleep(6) or "scores")

    assert in_forked_ranks(work, [World(0, 2, 0, 2), World(1, 2, 1, 2)], monkeypatch) == ["scores"] * 2


@pytest.mark.parametrize(
    ("variable", "warns"),
    [("SLURM_STEP_NUM_TASKS", True), ("OMPI_COMM_WORLD_SIZE", True), ("SLURM_NTASKS", False)],
)
def test_copies_of_a_training_say_that_they_are_separate(monkeypatch, variable, warns):
    monkeypatch.setenv(variable, "4")  # a batch script has only SLURM_NTASKS, and runs once
    run = har_dl.train(BRIEF, data=people(3))
    assert any("one of 4 tasks" in each for each in run.warnings) == warns
