"""Fetching observations, from a server on this machine that the test itself runs."""

import hashlib
import http.server
import threading

import pooch
import pytest

from xctw import tutorial

CONTENT = b"made up\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Serve one made-up file, and yield the paths that were asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(404 if "lost" in self.path else 200)
            self.end_headers()
            self.wfile.write(b"something else" if "changed" in self.path else CONTENT)

        def log_message(self, *_):
            pass

    source = {"repository": "a/b", "commit": "c0", "sha256": hashlib.sha256(CONTENT).hexdigest()}
    sources = {name: source | {"path": f"data/{name}.txt"} for name in ("gauge", "lost", "changed")}
    files = dict.fromkeys(("july.txt", "august.txt"), source["sha256"])
    sources["maps"] = {"repository": "a/b", "commit": "c0", "path": "data", "files": files}
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setattr(tutorial, "_SERVER", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(tutorial, "_sources", lambda: sources)
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("XCTW_DATA_DIR", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield asked
        server.shutdown()


def test_a_file_is_downloaded_once_from_its_commit(served):
    with pytest.raises(FileNotFoundError, match="XCTW_DATA_DIR"):
        tutorial.fetch("gauge", download=False)
    assert not served
    assert tutorial.fetch("gauge").read_bytes() == CONTENT
    assert tutorial.fetch("gauge", download=False) == tutorial.fetch("gauge")
    assert served == ["/a/b/c0/data/gauge.txt"]


def test_of_several_files_under_one_name_only_the_missing_are_downloaded(served, tmp_path):
    (tmp_path / "july.txt").write_bytes(CONTENT)
    with pytest.raises(FileNotFoundError, match=r"august\.txt is not on this machine"):
        tutorial.fetch("maps", download=False)
    assert tutorial.fetch("maps") == [tmp_path / "july.txt", tmp_path / "cache" / "august.txt"]
    assert served == ["/a/b/c0/data/august.txt"]


def test_the_users_folder_comes_first_and_is_checked(served, tmp_path):
    (tmp_path / "gauge.txt").write_bytes(CONTENT)
    assert tutorial.fetch("gauge") == tmp_path / "gauge.txt"
    (tmp_path / "gauge.txt").write_bytes(b"edited")
    with pytest.raises(ValueError, match="not the published file"):
        tutorial.fetch("gauge")
    assert (tmp_path / "gauge.txt").read_bytes() == b"edited"
    assert not served


@pytest.mark.parametrize("name", ["lost", "changed"])
def test_a_failed_download_says_what_to_do_and_leaves_nothing(served, tmp_path, name):
    with pytest.raises(FileNotFoundError, match=f"could not be downloaded.*{name}.txt in a folder"):
        tutorial.fetch(name)
    assert not list((tmp_path / "cache").iterdir())


def test_the_checksums_are_those_of_the_real_files(shared, monkeypatch):
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))
    for name in tutorial.observations():
        found = tutorial.fetch(name, download=False)
        paths = found if name == "monthly_altimetry" else [found]
        assert {path.parent for path in paths} == {shared("observations")}
    with pytest.raises(ValueError, match="callao_gauge"):
        tutorial.fetch("callao")
    with pytest.raises(ValueError, match="not shipped"):
        tutorial.open_dataset("cuti")
