"""What fine-tuning gains for each held-out person of a cross-validation."""

from collections.abc import Sequence

from har_dl.data.dataset import Dataset
from har_dl.messages import HarError, log, quietly
from har_dl.recognition.neural import NeuralBackend
from har_dl.results.finetuning import Gain
from har_dl.results.scores import brief_scores
from har_dl.transfer.adapting import Adapter


def measure_gains(
    backend: NeuralBackend,
    test: Dataset,
    classes: Sequence[str],
    shots: Sequence[int],
    head: str = "auto",
) -> list[Gain]:
    """A person with nothing left to score after some number of shots has no entry for it."""
    gains = []
    for subject in test.subjects:
        try:
            with quietly():
                adapter = Adapter(backend, test.of_subjects([subject]), classes)
        except HarError as error:
            log.warning(f"Subject {subject} cannot be personalised. {error}")
            continue
        for count in sorted(set(shots)):
            episode = adapter.pool.episode(count)
            if len(episode.query):
                fitted, _ = adapter.fit_head(adapter.support(episode), head)
                before, after = adapter.before(episode), adapter.after(episode, fitted)
                gains.append(
                    Gain(
                        subject,
                        count,
                        *(brief_scores(each.truth, each.predicted) for each in (before, after)),
                    )
                )
    return gains
