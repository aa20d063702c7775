"""Choose the transfer heads' constants for each fold without that fold's people, and score it on them.

    python scripts/tune_finetuning.py --motionsense PATH [--hapt PATH] [--encoder none]

The choice minimises the error after fine-tuning as a share of the error before, on the data set where
that is worst, averaged over the numbers of shots. transfer/heads.py should hold what most folds
choose. For comparison, it also scores the models without the encoder, under their shipped constants.
"""

import functools
import itertools
from collections import Counter

import numpy as np
from held_out import FOLDS, accuracy, held_out_people, parse_arguments

from har_dl.transfer.adapting import Adapter
from har_dl.transfer.heads import Constants, choose_head, linear, mean_of, prototypes

SHOTS = (1, 5)
PROTOTYPES = list(itertools.product((0.25, 0.5, 1.5), (0.1, 0.25, 0.5)))
LINEAR = list(itertools.product((1.0, 10.0), (0.3, 3.0)))
SWITCHES = list(itertools.combinations_with_replacement((1, 2, 16), 2))
CANDIDATES = [
    Constants(Constants.shrinkage, *prior, *pull, *switches)
    for prior, pull, switches in itertools.product(PROTOTYPES, LINEAR, SWITCHES)
]


def errors(adapter: Adapter, shots: int) -> tuple[list[float], float]:
    """With each candidate, and before fine-tuning. Many candidates share a head, which is fitted once."""
    episode = adapter.pool.episode(shots)
    support = adapter.support(episode)
    by_prior = {
        key: prototypes(support, Constants(prior_shots=key[0], prototype_gain=key[1])) for key in PROTOTYPES
    }
    by_pull = {key: linear(support, Constants(pull=key[0], replay=key[1])) for key in LINEAR}

    @functools.cache
    def error(name: str, prior: tuple[float, float], pull: tuple[float, float]) -> float:
        heads = {"prototypes": by_prior[prior], "linear": by_pull[pull]}
        return 1 - accuracy(adapter.after(episode, heads.get(name) or mean_of(*heads.values())))

    found = [
        error(choose_head(support, each), (each.prior_shots, each.prototype_gain), (each.pull, each.replay))
        for each in CANDIDATES
    ]
    return found, 1 - accuracy(adapter.before(episode))


def shipped_error(adapter: Adapter, shots: int) -> float:
    episode = adapter.pool.episode(shots)
    return 1 - accuracy(adapter.after(episode, adapter.fit_head(adapter.support(episode))[0]))


def main() -> None:
    arguments = parse_arguments(__doc__)
    people = list(held_out_people(arguments, arguments.encoder))
    before = np.zeros((len(people), len(SHOTS)))
    after = np.zeros((len(CANDIDATES), *before.shape))
    for (row, person), (column, shots) in itertools.product(enumerate(people), enumerate(SHOTS)):
        after[:, row, column], before[row, column] = errors(person.adapter, shots)

    data, folds = np.array([each.data for each in people]), np.array([each.fold for each in people])
    nested, votes = np.zeros_like(before), Counter[Constants]()
    for name, count in FOLDS.items():
        for fold in range(count):
            held_out = (data == name) & (folds == fold)
            groups = [(data == other) & ~held_out for other in FOLDS]
            shares = [after[:, rows].mean(axis=1) / before[rows].mean(axis=0) for rows in groups]
            best = int(np.max(shares, axis=0).mean(axis=1).argmin())
            nested[held_out] = after[best, held_out]
            votes[CANDIDATES[best]] += 1
    for constants, count in votes.most_common():
        print(f"{count} folds: {constants}")
    shipped, without = (
        np.array([[shipped_error(each.adapter, shots) for shots in SHOTS] for each in group])
        for group in (people, held_out_people(arguments, "none"))
    )
    print(
        "| Data | Shots | Before | After | Shipped constants | No encoder | Fewer errors |\n"
        + "|---" * 7
        + "|"
    )
    for column, shots in enumerate(SHOTS):
        cuts = []
        for name in FOLDS:
            means = [each[data == name, column].mean() for each in (before, nested, shipped, without)]
            cuts.append(1 - means[1] / means[3])
            cells = " | ".join(f"{100 - 100 * each:.2f}" for each in means)
            print(f"| {name} | {shots} | {cells} | {cuts[-1]:.0%} |")
        print(f"| mean | {shots} | | | | | {np.mean(cuts):.0%} |")


if __name__ == "__main__":
    main()
