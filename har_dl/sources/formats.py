"""The formats that can be read, and how each is recognised."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from har_dl.data.dataset import Dataset
from har_dl.sources import hapt, uci_har, watch
from har_dl.sources.downloads import Download, fetch

TABLE = "table"


@dataclass(frozen=True)
class PublicDataset:
    """`root_of` gives the path that `read` takes when it is shown one of the data set's files."""

    description: str
    root_of: Callable[[Path], Path | None]
    read: Callable[[Path], Dataset]
    origin: Download | Callable[[], Path]

    def obtain(self) -> Path:
        return fetch(self.origin) if isinstance(self.origin, Download) else self.origin()


PUBLIC_DATASETS = {
    "watch": PublicDataset(
        "built in: 7 shoulder exercises, 10 subjects, smartwatch",
        lambda file: file if file.name == watch.FILE_NAME else None,
        watch.read,
        watch.installed_file,
    ),
    "uci-har": PublicDataset(
        "UCI HAR: 6 activities, 30 subjects, phone at the waist",
        uci_har.root_of,
        uci_har.read,
        uci_har.DOWNLOAD,
    ),
    "hapt": PublicDataset(
        "HAPT: UCI HAR's raw signals, with 6 postural transitions", hapt.root_of, hapt.read, hapt.DOWNLOAD
    ),
}

FORMATS = {
    **{name: dataset.description for name, dataset in PUBLIC_DATASETS.items()},
    TABLE: "CSV or TSV with subject, label, time and channel columns",
}
