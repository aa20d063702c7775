import hashlib
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import har_dl
from har_dl import HarError
from har_dl.sources.formats import PUBLIC_DATASETS
from har_dl.sources.public.downloads import Download
from tests.generated import write_hapt


@pytest.fixture
def served(tmp_path, monkeypatch):
    """An archive on a loopback server, to which the name `hapt` now leads."""
    archive = Path(shutil.make_archive(str(tmp_path / "site/h"), "zip", write_hapt(tmp_path / "source")))
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=archive.parent))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}/h.zip"
    download = Download(url, hashlib.sha256(archive.read_bytes()).hexdigest(), "hapt.zip")
    monkeypatch.setitem(PUBLIC_DATASETS, "hapt", replace(PUBLIC_DATASETS["hapt"], origin=download))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield archive
    server.shutdown()
    server.server_close()


def test_a_named_data_set_is_downloaded_once(served):
    assert har_dl.read("hapt").subjects == ["1", "2", "3"]
    served.unlink()
    assert har_dl.read("hapt").subjects == ["1", "2", "3"]


def test_a_damaged_cache_is_fetched_again(served, tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache/hapt.zip").write_bytes(b"half")
    assert har_dl.read("hapt").subjects == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("damage", "cause"), [(lambda file: file.write_bytes(b"other"), "checksum"), (Path.unlink, "404")]
)
def test_a_failed_download_says_how_to_go_on_and_caches_nothing(served, tmp_path, damage, cause):
    damage(served)
    with pytest.raises(HarError, match=rf"(?s){cause}.*h\.zip by hand"):
        har_dl.read("hapt")
    assert not list((tmp_path / "cache").iterdir())
