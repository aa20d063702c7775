"""Each study's config, shortened, on generated files of its data set's layout."""

from pathlib import Path

import pytest

import har_dl
from har_dl.config_loading import load_config
from har_dl.models.registry import setting_names
from har_dl.studies.space import Space
from tests import generated, layouts

CONFIGS = Path(__file__).parents[1] / "configs"
SMALL = {"trees": 3, "boosted_trees": 2, "rounds": 2, "max_layers": 1, "iterations": 20}
WRITERS = {
    "wisdm": lambda root: layouts.write_wisdm(root, users=(1, 2), seconds=10),
    "wisdm-2019": layouts.write_wisdm_2019,
    "ut-complex": lambda root: layouts.write_ut_complex(root, seconds=30),
    "real-life": lambda root: layouts.write_real_life(root, users=(1, 2, 3, 4), seconds=130),
    "pamap2": lambda root: layouts.write_pamap2(root, subjects=(101, 102), seconds=8),
    "uci-har": generated.write_uci_har,
    "hapt": generated.write_hapt,
}
SHORTER = {
    "baldominos-2019": {"window": {"seconds": 4, "step": 2}},
    "saez-2017": {"data.subjects": "101,102", "training.steps": 2, "window.train_step": 0.05},
    "low-rate": {"split.val_fraction": 0},
    "stand-in-fractions": {"split.val_fraction": 0},
    "stand-in-placements": {"split.val_fraction": 0},
    "stand-in-windows": {"split.val_fraction": 0},
}
PAPERS = sorted(
    path for path in CONFIGS.rglob("*.yaml") if path.stem not in ("own-data", "search-everything", "general")
)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    made = {}

    def of(name):
        if name not in made:
            WRITERS[name](root := tmp_path_factory.mktemp(name) / "data")
            made[name] = har_dl.read(root, format=name)
        return made[name]

    return of


def small(name):
    return {key: value for key, value in SMALL.items() if key in setting_names(name)}


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_a_papers_config_runs_with_the_command_in_its_header(path, files):
    command, config = path.read_text().split("har-dl ")[1].split()[0], load_config(path)
    settings = {
        "epochs": 1,
        "folds": 2 if command != "search" and config.protocol in (None, "stratified-kfold") else None,
    }
    if command == "train":
        settings = {f"model.{key}": value for key, value in small(config.model.name).items()}
    elif command == "compare":
        entries = [{"name": each} if isinstance(each, str) else each for each in config.compare.models]
        settings["compare.models"] = [
            {"label": str(n), **each, **small(each["name"])} for n, each in enumerate(entries)
        ]
        settings |= {
            "compare.seeds": [0],
            **{f"compare.vary.{k}": v[:1] for k, v in config.compare.vary.items()},
        }
    elif config.search.space:
        settings |= {
            "search.trials": 1,
            **{f"search.space.{k}.values": [2] for k in config.search.space if "trees" in k},
        }
    if config.data.source == ["real-life"]:
        settings["window.step"] = 10
    job = getattr(har_dl, command)
    result = job(path, data=files(config.data.source[0]), settings=settings | SHORTER.get(path.stem, {}))
    if command == "compare":
        assert [cell.error for cell in result.cells if cell.error] == []
        assert len(result.rows) == max(1, len(config.compare.models))
    else:
        assert (result.test["windows"] if command == "search" else result.scores.windows) > 0


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("svm", 5 + 25 + 100),
        ("decision-tree", 105),
        ("mlp", 84),
        ("knn", 36),
        ("random-forest", 144),
        ("xgboost", 75),
    ],
)
def test_a_classical_grid_has_the_size_of_the_thesis_table(name, size):
    assert len(list(Space(load_config(CONFIGS / f"garcia-2023-grids/{name}.yaml")).grid())) == size
