"""Fetching a public data set once, into a cache."""

import logging
from dataclasses import dataclass
from pathlib import Path

from har_dl.files import cache_folder
from har_dl.messages import HarError, log

_TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class Download:
    url: str
    sha256: str | None
    file_name: str


def fetch(download: Download) -> Path:
    """The cached archive. Only a whole file with the right checksum enters the cache."""
    import pooch  # slow to import

    cache = cache_folder()
    if not (cache / download.file_name).exists():
        log.info(f"Downloading {download.url} to {cache}")
        if download.sha256 is None:
            log.warning("No checksum is known for this download, so it cannot be verified.")
    pooch.get_logger().setLevel(logging.WARNING)
    by_hand = f"Download {download.url} by hand and give the file's path in place of the name."
    try:
        return Path(
            pooch.retrieve(
                download.url,
                download.sha256 and f"sha256:{download.sha256}",
                fname=download.file_name,
                path=cache,
                downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
            )
        )
    except OSError as error:
        raise HarError(f"The download failed: {error}\n{by_hand}") from error
    except ValueError as error:
        raise HarError(
            "The download does not have the expected checksum: it was cut short, or the publisher has "
            f"changed the file.\n{by_hand}"
        ) from error
