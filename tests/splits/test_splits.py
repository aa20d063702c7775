import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl import HarError
from har_dl.config_loading import load_config
from har_dl.splits.protocols import PROTOCOLS, make_splits


def everyone(count):
    return {str(number): {"a", "b"} for number in range(count)}


@given(
    st.dictionaries(
        st.text(min_size=1, max_size=3), st.sets(st.sampled_from("abc"), min_size=1), min_size=5, max_size=30
    ),
    st.sampled_from([name for name, protocol in PROTOCOLS.items() if not protocol.mixes_subjects]),
    st.integers(0, 99),
    st.floats(0.01, 0.99),
)
def test_every_subject_lies_in_exactly_one_part(subjects, protocol, seed, val_fraction):
    config = load_config({"split.seed": seed, "split.val_fraction": val_fraction})
    splits = make_splits(protocol, subjects, config, official=list(subjects)[:2])
    for split in splits:
        assert split.train and split.validation and split.test
        assert sorted(split.train + split.validation + split.test) == sorted(subjects)
    if protocol in ("loso", "group-kfold"):
        assert sorted(subject for split in splits for subject in split.test) == sorted(subjects)
        assert len(splits) == (5 if protocol == "group-kfold" else len(subjects))
        assert len(splits[0].test) - len(splits[-1].test) in (0, 1)


def test_the_split_follows_its_own_seed_and_not_the_training_seed():
    def split(**settings):
        return make_splits("holdout", everyone(20), load_config(settings))

    assert split(seed=1) == split(seed=2) != split(split={"seed": 1})


@pytest.mark.parametrize("seed", range(10))
def test_validation_leaves_the_only_person_with_a_class_to_training(seed):
    subjects = everyone(4) | {"acrobat": {"flip"}}
    config = load_config({"split.seed": seed, "split.val_fraction": 0.5, "test_subjects": "0"})
    assert "acrobat" in make_splits("holdout", subjects, config)[0].train


@pytest.mark.parametrize(
    ("protocol", "count", "settings", "message"),
    [
        ("holdout", 1, {}, r"Too few subjects.*has 1 subject.*none is left to train"),
        ("loso", 1, {"split.val_fraction": 0}, "Too few subjects"),
        ("group-kfold", 4, {"folds": 5}, "5 folds needs 5 subjects, and the data has 4"),
        ("official", 9, {}, "no official test subjects"),
        ("holdout", 4, {"test_subjects": "7"}, "subject '7'.*0, 1, 2, 3"),
        ("holdout", 4, {"test_subjects": "1", "split.val_subjects": "1"}, "also a test subject"),
        ("loso", 4, {"test_subjects": "1"}, "Drop `test_subjects=`"),
        ("loso", 4, {"folds": 2}, "Drop `folds=`"),
    ],
)
def test_a_split_that_cannot_be_made_says_why(protocol, count, settings, message):
    with pytest.raises(HarError, match=message):
        make_splits(protocol, everyone(count), load_config(settings))
