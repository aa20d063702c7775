"""The formats that can be read, and how each is recognised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from har_dl.data.dataset import Dataset
from har_dl.sources.public import (
    hapt,
    pamap2,
    real_life,
    uci_har,
    uci_har_features,
    ut_complex,
    watch,
    wisdm,
    wisdm_2019,
)
from har_dl.sources.public.downloads import Download, fetch

TABLE = "table"


@dataclass(frozen=True)
class PublicDataset:
    """`root_of` knows one of the data set's signal files, and tells which copy of the data set it is in.

    `read` takes the signal files of one copy. With `whole_only`, they make no sense without their folder.
    """

    description: str
    root_of: Callable[[Path], Path | None]
    read: Callable[[Sequence[Path]], Dataset]
    origin: Download | Callable[[], Path]
    whole_only: bool = False
    detected: bool = True

    def obtain(self) -> Path:
        return fetch(self.origin) if isinstance(self.origin, Download) else self.origin()


PUBLIC_DATASETS = {
    "watch": PublicDataset(
        "built in: 7 shoulder exercises, 10 subjects, smartwatch",
        lambda file: file if file.name == watch.FILE_NAME else None,
        lambda files: watch.read(files[0]),
        watch.installed_file,
    ),
    "uci-har": PublicDataset(
        "UCI HAR: 6 activities, 30 subjects, phone at the waist",
        uci_har.root_of,
        lambda files: uci_har.read(files[0].parents[2]),
        uci_har.DOWNLOAD,
        whole_only=True,
    ),
    "uci-har-features": PublicDataset(
        "the publisher's 561 features of UCI HAR, from its X_*.txt files",
        uci_har_features.root_of,
        uci_har_features.read,
        uci_har.DOWNLOAD,
        whole_only=True,
        detected=False,
    ),
    "hapt": PublicDataset(
        "HAPT: UCI HAR's raw signals, with 6 postural transitions",
        hapt.root_of,
        lambda files: hapt.read(files[0].parents[1]),
        hapt.DOWNLOAD,
        whole_only=True,
    ),
    "wisdm": PublicDataset(
        "WISDM v1.1: 6 activities, 36 subjects, phone in the pocket",
        wisdm.root_of,
        wisdm.read,
        wisdm.DOWNLOAD,
    ),
    "wisdm-2019": PublicDataset(
        "WISDM 2019: 18 activities, 51 subjects, phone and watch",
        wisdm_2019.root_of,
        wisdm_2019.read,
        wisdm_2019.DOWNLOAD,
    ),
    "pamap2": PublicDataset(
        "PAMAP2: 12 activities, 9 subjects, three body-worn units and heart rate",
        pamap2.root_of,
        pamap2.read,
        pamap2.DOWNLOAD,
    ),
    "ut-complex": PublicDataset(
        "UT complex: 13 activities, no subjects, phones at wrist and pocket",
        ut_complex.root_of,
        ut_complex.read,
        ut_complex.obtain,
    ),
    "real-life": PublicDataset(
        "real-life: 4 activities on people's own phones, with GPS",
        real_life.root_of,
        real_life.read,
        real_life.DOWNLOAD,
    ),
}

FORMATS = {
    **{name: dataset.description for name, dataset in PUBLIC_DATASETS.items()},
    TABLE: "your own files: text tables, app exports, xlsx, Parquet, .npz, .ts, .cwa, .bin and .gt3x",
}
