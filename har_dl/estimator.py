"""Any model of har_dl as a scikit-learn classifier over windows."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import GroupShuffleSplit
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from har_dl.config import Config
from har_dl.config_loading import load_config
from har_dl.data.dataset import Dataset
from har_dl.data.names import as_name, as_names
from har_dl.messages import HarError, listing, log, unknown
from har_dl.models.registry import is_classical, model_name, resolve_model, with_recipe
from har_dl.results.predictions import widened
from har_dl.sources.cut_windows import layout_of
from har_dl.sources.options import checked
from har_dl.training.epoch_loop import FitContext
from har_dl.training.fit_and_refit import fit
from har_dl.training.preparing import given_keys
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import sliding_windows

_SECTIONS = ("model", "training", "augment", "window", "sensors")
_KEYS = ("epochs", "seed", "device", "encoder", "data.sensors", "split.val_fraction", "split.seed")
_FEWEST_GROUPS_TO_VALIDATE = 3


class InputError(HarError, ValueError):
    """scikit-learn's tools expect a ValueError."""


class HarClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn classifier over windows `[windows, samples, channels]`. It writes no file.

    Parameters
    ----------
    rate : float, optional
        Samples a second. Without it, 50 is assumed, with a warning.
    channels : list of str, optional
        A name for each channel, such as `acc_x` or `gyro_z`. The names tell the sensors and their kinds,
        so that training can rotate them, and use the encoder. Without them, all are one unknown sensor.
    units : mapping of str to str, optional
        The unit of each sensor, as in `{"acc": "g"}`. By default it is told from the training values.
    model : str or type, default "default"
        A network or a classical model from `available()`, or your own `nn.Module` class.
    epochs, batch_size, learning_rate : optional
        By default, those of the network's recipe.
    settings : mapping, optional
        Config keys under `model`, `training`, `augment`, `window` and `sensors`, as in
        `{"model.width": 64}`; also `encoder`, `data.sensors`, `split.val_fraction` and `split.seed`.
    device : str, default "auto"
        "cpu", "cuda", "cuda:N" or "mps". "auto" takes a GPU if there is one.
    random_state : int, RandomState or None, default 0
        The seed of the first weights, the order of the windows and their augmentation.
    verbose : bool, default False
        Show the progress of training.

    Attributes
    ----------
    classes_ : numpy.ndarray
        The labels, in the order of the columns of `predict_proba`.
    recognizer_ : Recognizer
        The fitted model, to save, export or run on whole recordings. Its classes are the labels as text.
    history_ : list of dict
        The scores of each epoch.

    Examples
    --------
    >>> classifier = har_dl.HarClassifier(rate=50, channels=["acc_x", "acc_y", "acc_z"], epochs=10)
    >>> cross_val_score(classifier, X, y, groups=subjects, cv=GroupKFold(3))
    >>> classifier.fit(X, y).recognizer_.save("model.safetensors")
    """

    # With metadata routing on, the groups reach `fit` unasked, as they reach GroupKFold.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        *,
        rate: float | None = None,
        channels: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        model: str | type = "default",
        epochs: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        settings: Mapping[str, Any] | None = None,
        device: str = "auto",
        random_state: int | np.random.RandomState | None = 0,
        verbose: bool = False,
    ) -> None:
        self.rate = rate
        self.channels = channels
        self.units = units
        self.model = model
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.settings = settings
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Train a new model.

        Parameters
        ----------
        X : array
            `[windows, samples, channels]`.
        y : array
            The label of each window.
        groups : array, optional
            The person of each window. With three people or more, some are held out to stop training early
            and to scale the confidence, and are then trained on too, as in `train`.

        Returns
        -------
        HarClassifier
            This one.

        Examples
        --------
        >>> classifier.fit(X, y, groups=subjects)
        """
        stated = checked({"rate": self.rate, "units": self.units, "columns": self.channels})
        windows = _windows(X)
        if stated.columns and len(stated.columns) != windows.shape[2]:
            raise InputError(
                f"`channels` names {len(stated.columns)}, and X is shaped {list(windows.shape)}. "
                "It is read as [windows, samples, channels]."
            )
        classes, codes = _classes(y, len(windows))
        subjects = None if groups is None else as_names(_one_each(groups, "groups", len(windows)))
        layout = layout_of(windows, stated)
        config = self._config(windows.shape[1] / layout.rate, [sensor.name for sensor in layout.sensors])

        recordings = layout.recordings(windows, as_names(classes[codes]), subjects)
        held_out = _validation_rows(codes, subjects, config)
        train, validation = (
            Dataset([recordings[row] for row in np.flatnonzero(rows)], name="windows")
            for rows in (~held_out, held_out)
        )
        fitted = fit(train, validation, config, FitContext(progress=bool(self.verbose)))
        self.classes_, self.recognizer_, self.history_ = classes, fitted.recognizer, fitted.history
        self._layout, self._shape = layout, windows.shape[1:]
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """The probability of each class.

        Parameters
        ----------
        X : array
            Windows of the shape, the rate and the units of the training windows.

        Returns
        -------
        numpy.ndarray
            `[windows, classes]`, with the columns in the order of `classes_`.

        Examples
        --------
        >>> classifier.predict_proba(X).max(axis=1)
        """
        check_is_fitted(self)
        if (windows := _windows(X)).shape[1:] != self._shape:
            raise InputError(
                f"X needs the shape [windows, {self._shape[0]}, {self._shape[1]}] that the classifier was "
                f"fitted on, not {list(windows.shape)}."
            )
        recognizer, names = self.recognizer_, [as_name(each) for each in self.classes_]
        cut = sliding_windows(flatten(self._layout.recordings(windows), recognizer.card.inputs))
        # With a shorter window.seconds, a row holds several of the model's windows.
        sums = np.zeros((len(windows), len(names)))
        np.add.at(sums, cut.recordings, widened(recognizer.probabilities(cut), recognizer.classes, names))
        return sums / sums.sum(axis=1, keepdims=True)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The most probable label of each window.

        Parameters
        ----------
        X : array
            Windows of the shape, the rate and the units of the training windows.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> classifier.predict(X)
        """
        winners = self.predict_proba(X).argmax(axis=1)
        return self.classes_[winners]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _config(self, seconds: float, sensors: list[str]) -> Config:
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        training = {"training.batch_size": self.batch_size, "training.learning_rate": self.learning_rate}
        training = {
            key: each for key, each in (training | {"epochs": self.epochs}).items() if each is not None
        }
        arguments = {"model.name": model_name(self.model), "device": str(self.device), "seed": int(seed)}
        config = load_config({"window.seconds": seconds, **arguments, **training}, self.settings)
        keys = given_keys(config)
        if refused := [key for key in keys if key not in _KEYS and key.partition(".")[0] not in _SECTIONS]:
            raise InputError(
                f"HarClassifier cannot apply {listing(refused)}. Choose the windows and labels in X and y, "
                "and split them with scikit-learn."
            )
        for name in config.sensors:
            if name not in sensors:
                raise unknown("sensor", name, sensors)
        if training and is_classical(config.model.name):
            log.warning(f"Not used, because model '{config.model.name}' is classical: {listing(training)}.")
        return with_recipe(config).model_copy(update={"model": resolve_model(config.model)})


def _windows(X: ArrayLike) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore"):
            windows = np.asarray(X, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"X is no array of numbers with windows of one length ({error}).") from None
    if windows.ndim != 3 or not windows.size:
        raise InputError(f"X needs the shape [windows, samples, channels], not {list(windows.shape)}.")
    if len(broken := np.flatnonzero(~np.isfinite(windows).all(axis=(1, 2)))):
        raise InputError(f"X has NaN or infinite values, first in window {broken[0]}.")
    return windows


def _one_each(given: ArrayLike, name: str, count: int) -> NDArray[Any]:
    if np.shape(given) not in ((count,), (count, 1)):
        raise InputError(f"{name} needs one entry for each of {count} windows, not {list(np.shape(given))}.")
    return column_or_1d(given, warn=True)


def _classes(y: ArrayLike, count: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
    labels = _one_each(y, "y", count)
    if labels.dtype == object and not all(isinstance(each, str) for each in labels):
        if any(isinstance(each, str) for each in labels):
            raise InputError("y mixes texts with other values, or has a missing label.")
        labels = np.array(labels.tolist())
    try:
        check_classification_targets(labels)
    except ValueError as error:
        raise InputError(f"y does not hold a class for each window. {error}") from None
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"Training needs two classes or more, and y has one class: '{classes[0]}'.")
    return classes, codes


def _validation_rows(
    codes: NDArray[np.intp], subjects: list[str] | None, config: Config
) -> NDArray[np.bool_]:
    """Whole people, or nobody: neighbouring windows overlap, so a random share would not be unseen."""
    held_out, people = np.zeros(len(codes), dtype=bool), len(set(subjects or ()))
    if people >= _FEWEST_GROUPS_TO_VALIDATE and config.split.val_fraction:
        count = min(max(1, round(config.split.val_fraction * people)), people - 1)
        splitter = GroupShuffleSplit(10, test_size=count, random_state=config.split.seed)
        for train, validation in splitter.split(codes, groups=subjects):
            if set(codes[train]) == set(codes):
                held_out[validation] = True
                break
    return held_out
