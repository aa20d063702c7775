"""A base model and one person's labelled windows, to adapted models. The base is never changed."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint
from har_dl.health.familiarity import ranges_of
from har_dl.messages import HarError, natural_order, unknown
from har_dl.models.pretrained.encoder_file import GENERAL
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.recognition.anchors import spread
from har_dl.recognition.model_file import ModelCard
from har_dl.recognition.neural import NeuralBackend, normalized_batches
from har_dl.results.predictions import Predictions, predictions_for, widened
from har_dl.transfer.heads import HEADS, WITH_THE_ENCODER, Constants, Head, SupportSet, choose_head
from har_dl.transfer.shots import Episode, ShotPool
from har_dl.transfer.unfreezing import train_last_blocks
from har_dl.windowing.durations import usual_durations
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows, no_window_fits

# More than this many support windows add time and nothing else.
_MOST_WINDOWS = 8192


class Adapter:
    """Each window is embedded once, however many episodes and heads are tried.

    `classes` are the adapted model's: those of `labels` that have a window, and unless
    `replace_classes`, the base model's.
    """

    def __init__(
        self,
        base: NeuralBackend,
        dataset: Dataset,
        labels: Sequence[str],
        replace_classes: bool = False,
        background: str | None = None,
    ) -> None:
        self.base, self._background = base, background or base.card.background
        self._data_name = dataset.name
        streams = flatten(dataset.recordings, base.card.inputs)
        shown = [name for name, count in labelled_windows(streams, labels).class_counts.items() if count]
        if not shown:
            raise no_window_fits(streams, "the data to fine-tune on", labels)
        self.classes = sorted({*shown, *(() if replace_classes else base.classes)}, key=natural_order)
        if len(self.classes) < 2:
            raise HarError(f"A new set of classes needs two or more, and the data shows only '{shown[0]}'.")
        # A person's `walking` is not the general model's, once their own activities replace its classes.
        self.inherited = () if replace_classes and base.card.model.name == GENERAL else base.classes
        self.pool = ShotPool(streams, self.classes)
        self._embedded: dict[tuple[int, ...], Tensor] = {}

    def support(self, episode: Episode) -> SupportSet:
        base, rows = self.base, self._support_rows(episode)
        old = [
            (code, base.classes.index(name))
            for code, name in enumerate(self.classes)
            if name in self.inherited
        ]
        codes, origins = torch.tensor(old, dtype=torch.int64).view(-1, 2).T
        layer, anchors = base.network.head, base.anchors[origins]
        weight, bias = torch.zeros(len(self.classes), layer.in_features), torch.zeros(len(self.classes))
        weight[codes] = layer.weight.detach().cpu()[origins] / base.card.temperature
        if layer.bias is not None:
            bias[codes] = layer.bias.detach().cpu()[origins] / base.card.temperature
        return SupportSet(
            Head(weight, bias),
            self._embeddings("fine", rows),
            torch.from_numpy(self.pool.fine.labels[rows]),
            torch.tensor(list(episode.shots.class_counts.values()), dtype=torch.float32),
            anchors.flatten(0, 1),
            codes.repeat_interleave(anchors.shape[1]),
            self._mirrored(rows),
        )

    def fit_head(
        self, support: SupportSet, name: str = "auto", constants: Constants | None = None
    ) -> tuple[Head, str]:
        if name != "auto" and name not in HEADS:
            raise unknown("head", name, ["auto", *HEADS])
        constants = constants or (Constants() if support.mirrored is None else WITH_THE_ENCODER)
        if name == "auto" and self.base.card.model.name == GENERAL and not self.base.card.merges:
            name = "discriminant"  # its anchors are this person's earlier shots
        name = choose_head(support, constants) if name == "auto" else name
        return HEADS[name](support, constants), name

    def before(self, episode: Episode) -> Predictions:
        every = sorted({*self.classes, *self.base.classes}, key=natural_order)
        with torch.no_grad():
            logits = self.base.network.head(self._embeddings("usual", episode.query).to(self.base.device))
        probabilities = (logits / self.base.card.temperature).softmax(dim=1).cpu().numpy()
        return predictions_for(
            self.pool.usual.select(episode.query), widened(probabilities, self.base.classes, every), every
        )

    def after(self, episode: Episode, head: Head) -> Predictions:
        probabilities = head.logits(self._embeddings("usual", episode.query)).softmax(dim=1).numpy()
        return predictions_for(self.pool.usual.select(episode.query), probabilities, self.classes)

    def adapted(
        self, episode: Episode, support: SupportSet, head: Head, unfreeze: int, seed: int
    ) -> NeuralBackend:
        base, network = self.base, copy.deepcopy(self.base.network)
        network.head = nn.utils.skip_init(nn.Linear, head.weight.shape[1], len(self.classes))
        network.head.load_state_dict(
            {key: each * base.card.temperature for key, each in head._asdict().items()}
        )
        anchors = [
            base.anchors[base.classes.index(name)]
            if name in self.inherited
            else support.embeddings[spread(np.flatnonzero(support.labels == code), base.anchors.shape[1])]
            for code, name in enumerate(self.classes)
        ]
        adapted = NeuralBackend(self._card(), base.normalizer, network, base.device, torch.stack(anchors))
        if unfreeze:
            train_last_blocks(adapted, self.pool.fine.select(episode.support), unfreeze, seed)
        if base.has_detector:
            embeddings = support.embeddings
            if unfreeze:
                embeddings = adapted.embeddings(self.pool.fine.select(self._support_rows(episode)))
            kept = {name: code for code, name in enumerate(self.classes) if name in self.inherited}
            detector = base.detector.personalized(
                list(map(kept.get, base.classes)), embeddings, support.labels
            )
            adapted.use(detector, base.card.threshold_from)
        return adapted

    def _support_rows(self, episode: Episode) -> np.ndarray:
        if len(rows := episode.support) <= _MOST_WINDOWS:
            return rows
        labels, most = self.pool.fine.labels[rows], _MOST_WINDOWS // len(self.classes)
        return np.unique(np.concatenate([spread(rows[labels == code], most) for code in np.unique(labels)]))

    def _card(self) -> ModelCard:
        card, recordings = self.base.card, self.pool.usual.streams.recordings
        seen = card.provenance
        subjects = [each.subject for each in recordings if each.subject is not None]
        provenance = seen.model_copy(
            update={
                "subjects": tuple(dict.fromkeys([*seen.subjects, *subjects])),
                "fingerprints": tuple(dict.fromkeys([*seen.fingerprints, *map(fingerprint, recordings)])),
                "left_out_classes": tuple(name for name in seen.left_out_classes if name not in self.classes),
                "dataset": self._data_name if card.model.name == GENERAL else seen.dataset,
                "fine_tunings": seen.fine_tunings + 1,
            }
        )
        if card.model.name == GENERAL and not self.inherited:
            # The new head rests on how this person wore the device.
            card = card.model_copy(update={"merges": {}, "ranges": ranges_of(recordings, card.inputs)})
        # A take for fine-tuning is as long as the person was told to make it, so the base's durations stay.
        durations = usual_durations(recordings, self.classes) | card.durations
        return card.model_copy(
            update={
                "classes": tuple(self.classes),
                "background": self._background if self._background in self.classes else None,
                "durations": {name: durations[name] for name in self.classes if name in durations},
                "built_for": card.built_for or len(card.classes),
                "provenance": provenance,
            }
        )

    @torch.no_grad()
    def _mirrored(self, rows: np.ndarray) -> Tensor | None:
        base = self.base
        if not isinstance(base.network, TwoViews):
            return None
        batches = normalized_batches(self.pool.fine.select(rows), base.normalizer, base.device)
        return torch.cat([base.network.view(batch, mirrored=True) for batch in batches]).cpu()

    def _embeddings(self, which: str, rows: np.ndarray) -> Tensor:
        windows = getattr(self.pool, which)
        keys = [tuple(start) for start in windows.starts[rows].tolist()]
        if missing := [position for position, key in enumerate(keys) if key not in self._embedded]:
            fresh = self.base.embeddings(windows.select(rows[missing]))
            self._embedded.update(zip((keys[position] for position in missing), fresh, strict=True))
        return torch.stack([self._embedded[key] for key in keys])
