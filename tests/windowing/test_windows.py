from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from har_dl import Dataset, HarError, Recording, Stream
from har_dl.config import AugmentConfig, Config
from har_dl.loading.batches import Batches
from har_dl.loading.resident import DeviceWindows, by_blocks, by_rows
from har_dl.windowing.inputs import derive_inputs
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows
from tests.generated import people, session

CPU = torch.device("cpu")


def cut(recordings, classes=("a", "b"), **window):
    spec = derive_inputs(Dataset(recordings), Config(window=window))
    return labelled_windows(flatten(recordings, spec), classes)


def gathered(windows):
    resident = DeviceWindows(windows, CPU)
    return {name: values.numpy() for name, values in resident.gather(resident.starts).items()}


@st.composite
def layouts(draw):
    """Sensors' rates, and recordings as lists of (seconds, label), where the label 'gap' has no samples."""
    rates = draw(st.lists(st.sampled_from([2, 5, 20, 30, 50]), min_size=1, max_size=3))
    stretch = st.tuples(st.integers(4, 9), st.sampled_from(["a", "b", None, "gap"]))
    recordings = draw(
        st.lists(st.lists(stretch, max_size=4).map(lambda rest: [(6, "a"), *rest]), min_size=1, max_size=3)
    )
    return rates, recordings


def build(rates, layout, number):
    """Channel 0 is each sample's time, and channel 1 the recording's number."""
    edges = np.cumsum([0, *(seconds for seconds, _ in layout)]).tolist()
    stretches = [(*span, label) for span, (_, label) in zip(pairwise(edges), layout, strict=True)]
    streams = {}
    for position, rate in enumerate(rates):
        times = (
            np.concatenate([np.arange(a * rate, b * rate) for a, b, label in stretches if label != "gap"])
            / rate
        )
        streams[f"s{position}"] = Stream(np.column_stack([times, np.full(len(times), number)]), times=times)
    return Recording(str(number), streams, "1", [each for each in stretches if each[2] in ("a", "b")])


@given(layouts(), st.sampled_from([1, 2, 3, 5]), st.sampled_from(["1/2", "7/10", "1", "4"]))
def test_gathered_windows_equal_a_naive_slicing_loop(layout, seconds, step):
    rates, layouts = layout
    recordings = [build(rates, each, number) for number, each in enumerate(layouts)]
    expected, labels = {f"s{position}": [] for position in range(len(rates))}, []
    for recording in recordings:
        for start, end, label in recording.labels:
            time = Fraction(start)
            while time < end:
                slices = {}
                for (name, stream), rate in zip(recording.streams.items(), rates, strict=True):
                    ticks = np.round(stream.times * rate)
                    slices[name] = stream.values[(ticks >= float(time * rate)) & (ticks < end * rate)][
                        : seconds * rate
                    ]
                if all(
                    len(part) == seconds * rate for part, rate in zip(slices.values(), rates, strict=True)
                ):
                    labels.append(label)
                    for name, part in slices.items():
                        expected[name].append(part)
                time += Fraction(step)

    windows = cut(recordings, seconds=seconds, step=float(Fraction(step)))
    assert [windows.classes[code] for code in windows.labels] == labels
    for name, values in gathered(windows).items():
        np.testing.assert_allclose(values, expected[name], atol=1e-5)


@given(layouts(), st.integers(0, 99))
def test_shifted_windows_stay_in_their_label_and_in_step_with_each_other(layout, seed):
    rates, layouts = layout
    recordings = [build(rates, each, number) for number, each in enumerate(layouts)]
    windows = cut(recordings, seconds=2, step=1)
    batches = Batches(
        DeviceWindows(windows, CPU), 1000, shuffle=True, augment=AugmentConfig(shift=1), seed=seed
    )
    ((inputs, labels),) = batches
    for row, code in enumerate(labels):
        times = [values[row, :, 0].numpy() for values in inputs.values()]
        (number,) = {int(value) for values in inputs.values() for value in values[row, :, 1]}
        first, last = min(map(min, times)), max(map(max, times))
        assert any(
            start - 1e-4 <= first and last < end and label == windows.classes[code]
            for start, end, label in recordings[number].labels
        )
        assert np.ptp([each[0] for each in times]) <= 1 / min(rates) + 1e-4
        for each, rate in zip(times, rates, strict=True):
            np.testing.assert_allclose(np.diff(each), 1 / rate, atol=1e-4)


def test_a_gap_in_one_sensor_breaks_the_windows_of_all():
    times = np.arange(1000) / 50
    holed = times[(times < 8) | (times >= 9)]
    late = Stream(times[100:], times=times[100:])
    recording = Recording("r", {"late": late, "holed": Stream(holed, times=holed)}, "1", [(0, 20, "a")])
    windows = cut([recording], seconds=3, step=3)
    assert windows.times.tolist() == [2, 5, 9, 12, 15]
    np.testing.assert_allclose(*gathered(windows).values(), atol=1e-5)


def test_majority_labels_equal_a_count_of_samples():
    names = np.array(["a"] * 130 + ["b"] * 37 + ["-"] * 71 + ["a"] * 62)
    labels = [(0, 13, "a"), (13, 16.7, "b"), (23.8, 30, "a")]
    recording = Recording("r", {"s": Stream(np.arange(300), rate=10)}, "1", labels)
    windows = cut([recording], seconds=5.1, step=1, labels="majority")
    votes = {start: list(names[start : start + 51]) for start in range(0, 250, 10)}
    expected = {start: max("ab-", key=each.count) for start, each in votes.items()}
    found = dict(zip(windows.starts[:, 0], (windows.classes[code] for code in windows.labels), strict=True))
    assert found == {start: label for start, label in expected.items() if label != "-"}
    assert "b" in found.values()


@given(st.integers(1, 40), st.integers(1, 4), st.data())
def test_the_cpu_gather_equals_the_accelerator_gather(length, channels, data):
    stream = torch.arange(40.0 * channels).view(40, channels)
    starts = torch.tensor(data.draw(st.lists(st.integers(0, 40 - length), min_size=1)))
    expected = torch.stack([stream[start : start + length] for start in starts])
    assert torch.equal(by_blocks(stream, length)(starts), expected)
    assert torch.equal(by_rows(stream, length)(starts), expected)


def test_overlap_adds_no_samples():
    dataset = people(2)
    for step in (2, 0.02):
        resident = DeviceWindows(cut(dataset.recordings, dataset.labels, seconds=2, step=step), CPU)
        assert [values.untyped_storage().nbytes() for values in resident.streams.values()] == [
            2 * 1800 * 12
        ] * 2


def test_channels_are_matched_by_name_and_a_sensor_by_its_kind(caplog):
    original = session("1")
    spec = derive_inputs(Dataset([original]), Config())
    acc = original.streams["acc"].values

    def renamed(name, kind):
        other = Stream(acc[:, ::-1], rate=50, kind=kind, channels="zyx")
        return [Recording("r", {"gyro": original.streams["gyro"], name: other})]

    np.testing.assert_array_equal(flatten(renamed("back", "acceleration"), spec).values["acc"], acc)
    assert "'back' is used as the model's 'acc'" in caplog.text
    with pytest.raises(HarError, match=r"lacks the sensor 'acc' \(acceleration"):
        flatten(renamed("acc", "linear_acceleration"), spec)
