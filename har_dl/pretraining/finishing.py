"""What is fitted after the last gradient step: the features' spread, and the ready head."""

import itertools

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression

from har_dl.messages import HarError
from har_dl.models.pretrained.encoder import Encoder
from har_dl.models.pretrained.posture import posture_features
from har_dl.pretraining.batches import CorpusBatches, CorpusDataModule
from har_dl.pretraining.corpus import IGNORED, Corpus
from har_dl.pretraining.settings import PretrainConfig
from har_dl.recognition.anchors import anchor_rows
from har_dl.recognition.neural import ANCHORS
from har_dl.tensor_files import Weights

_BATCHES, _BATCH_SIZE = 100, 256
_PENALTY = 1e-3


@torch.no_grad()
def finished_weights(
    encoder: Encoder, corpus: Corpus, config: PretrainConfig, device: torch.device
) -> Weights:
    """The weights of the encoder's file. All come from windows that are not augmented."""
    encoder.to(device).eval()
    data = CorpusDataModule(corpus.sources, _BATCH_SIZE, config.seed, ranks=1)
    batches = CorpusBatches(data, device, lambda: 0).batches(augmented=False)
    parts = [
        (encoder.pooled(batch.signals), posture_features(batch.motion), batch.ready_labels)
        for batch in itertools.islice(batches, _BATCHES)
    ]
    pooled, posture, labels = map(torch.cat, zip(*parts, strict=True))
    encoder.standardize_by(pooled)
    weights = {f"encoder.{name}": each.cpu().numpy() for name, each in encoder.state_dict().items()}
    if classes := len(config.pretrain.classes):
        columns = ((pooled - encoder.mean) / encoder.deviation, posture, labels)
        weights |= _ready_head(*(each[labels != IGNORED].cpu().numpy() for each in columns), classes=classes)
    return weights


def _ready_head(features: np.ndarray, posture: np.ndarray, labels: np.ndarray, *, classes: int) -> Weights:
    """Fitted afresh with equal classes, because the head of the training favours the corpus's common ones."""
    if len(np.unique(labels)) < classes:
        raise HarError("A class of pretrain.classes has too few windows. Leave it out, or add data.")
    model = LogisticRegression(C=1 / (_PENALTY * len(labels)), class_weight="balanced", max_iter=1000)
    model.fit(features, labels)
    weight, bias = model.coef_, model.intercept_
    if classes == 2:
        weight, bias = (np.concatenate([-each, each]) / 2 for each in (weight, bias))
    embeddings = np.concatenate([features, posture], axis=1)
    return {
        "head.weight": weight.astype(np.float32),
        "head.bias": bias.astype(np.float32),
        ANCHORS: embeddings[anchor_rows(labels, classes, embeddings.shape[1])],
    }
