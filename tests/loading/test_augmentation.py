import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from har_dl import Dataset, Interval, Recording, Stream, WindowDataModule
from har_dl.config import AugmentConfig, Config
from har_dl.loading.augmentation import Augmenter
from har_dl.windowing.inputs import derive_inputs

SENSORS = {
    "wrist_acc": ("acceleration", "wrist"),
    "wrist_gyro": ("gyroscope", "wrist"),
    "ankle_acc": ("acceleration", "ankle"),
    "colour": ("unknown", "wrist"),
}
# Turned, the identity is the rotation itself.
BASIS = {name: torch.eye(3).expand(2000, 3, 3) for name in SENSORS}


def augmenter(**settings):
    streams = {
        name: Stream(np.eye(3), rate=50, kind=kind, placement=place)
        for name, (kind, place) in SENSORS.items()
    }
    spec = derive_inputs(
        Dataset([Recording("r", streams)]), Config(window={"seconds": 2}, data={"sensors": list(SENSORS)})
    )
    return Augmenter(AugmentConfig(**settings), spec, torch.device("cpu"))


def turned_basis(changes, generator):
    drawn = changes.draw_transforms(2010, generator)
    return changes.transformed(BASIS, {name: each[10:] for name, each in drawn.items()})


@pytest.fixture
def generator():
    return torch.Generator().manual_seed(0)


def test_sensors_of_one_unit_turn_together_by_at_most_the_angle(generator):
    turned = turned_basis(augmenter(rotation=20, scaling=0), generator)
    matrices = turned["wrist_acc"]
    torch.testing.assert_close(matrices @ matrices.mT, BASIS["wrist_acc"])
    turns = Rotation.from_matrix(matrices.numpy())
    assert 19.9 < np.degrees(turns.magnitude()).max() < 20.001
    np.testing.assert_allclose(turns.as_rotvec().mean(axis=0), 0, atol=0.01)
    assert torch.equal(turned["wrist_gyro"], matrices)
    assert not torch.allclose(turned["ankle_acc"], matrices, atol=0.1)
    assert torch.equal(turned["colour"], BASIS["colour"])


def test_scaling_and_noise_have_the_size_asked_for(generator):
    changes = augmenter(rotation=0, scaling=0.1, noise=0.2)
    gains = turned_basis(changes, generator)["wrist_acc"].diagonal(dim1=1, dim2=2)
    assert torch.equal(gains[:, 0], gains[:, 2])
    assert (gains.mean().item(), gains.std().item()) == pytest.approx((1, 0.1), abs=0.01)
    noise = changes.add_noise(BASIS, generator)["colour"] - BASIS["colour"]
    assert noise.std().item() == pytest.approx(0.2, abs=0.01)


def test_the_shift_covers_its_range_and_no_more(generator):
    starts = torch.full((5000, 4), 100)
    moved = augmenter(shift=0.25).shift(starts, starts - 10, starts + 99, generator) - starts
    assert moved.unique().tolist() == list(range(-10, 26))


@pytest.mark.parametrize(
    ("settings", "gravity", "pocket_turn"), [({}, 9.8, 180), ({"rotation": 10}, 9.8, 10), ({}, 0.5, 30)]
)
def test_a_device_that_people_wear_any_way_round_is_turned_any_way(settings, gravity, pocket_turn):
    def worn(direction, placement):
        values = np.tile(gravity * np.array(direction), (3000, 1))
        return Stream(values, rate=50, kind="acceleration", unit="m/s^2", placement=placement)

    # Activities differ in posture at both places; only the pocket also differs between people.
    recordings = [
        Recording(
            f"{person}-{label}",
            {"wrist": worn(posture, "wrist"), "pocket": worn(way.apply(posture), "pocket")},
            str(person),
            [Interval(0, 60, label)],
        )
        for person, way in enumerate(Rotation.random(6, np.random.default_rng(0)))
        for label, posture in (("sit", [0, 0, 1]), ("stand", [0, 1, 0]), ("lie", [1, 0, 0]))
    ]
    data = WindowDataModule(Dataset(recordings), None, {"augment": {"scaling": 0, **settings}})
    turns = data.train_dataloader().augmenter.draw_transforms(2000, torch.Generator().manual_seed(0))
    largest = {name: np.degrees(Rotation.from_matrix(each).magnitude().max()) for name, each in turns.items()}
    assert largest == pytest.approx({"wrist": settings.get("rotation", 30), "pocket": pocket_turn}, rel=0.01)


@pytest.mark.parametrize("axis", range(3))
def test_half_of_the_windows_are_the_same_movement_seen_in_a_mirror(axis, generator):
    turned = turned_basis(augmenter(mirror="xyz"[axis], rotation=0, scaling=0), generator)
    mirror, signs = turned["wrist_acc"], torch.ones(3).index_fill(0, torch.tensor(axis), -1)
    mirrored = (mirror == signs.diag()).all(dim=(1, 2))
    assert 0.45 < mirrored.float().mean() < 0.55 and (mirror[~mirrored] == torch.eye(3)).all()
    assert torch.equal(turned["ankle_acc"], mirror) and torch.equal(turned["colour"], BASIS["colour"])
    # A velocity is the rate of turn crossed with the position, in the mirror too.
    rate, position = torch.randn(2, 2000, 1, 3, generator=generator)
    velocity = torch.linalg.cross(rate @ turned["wrist_gyro"], position @ mirror)
    torch.testing.assert_close(velocity, torch.linalg.cross(rate, position) @ mirror)
    rotated = turned_basis(augmenter(mirror="xyz"[axis], scaling=0), generator)["wrist_acc"]
    assert 0.45 < (torch.linalg.det(rotated) < 0).float().mean() < 0.55
