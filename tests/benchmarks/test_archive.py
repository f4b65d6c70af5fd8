"""Memory and time on a made-up archive of 10 GB. It needs 15 GB of disk and about three minutes."""

import json
import shutil
import subprocess
import sys

import archive
import pytest

pytestmark = pytest.mark.benchmark
FILES = 100


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive")
    archive.write(path, FILES)
    yield path
    shutil.rmtree(path)


def measured(folder, files, *way):
    """Run the job in a process of its own, so that the peak is the job's alone."""
    command = [sys.executable, archive.__file__, folder, str(files), *way]
    run = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
    print(
        f"\n{run['time']} days, {run['section']} sections, {run['archive'] / 1e9:.1f} GB"
        f"{', unchunked' * len(way)}: {run['seconds']:.1f} s, peak {run['bytes'] / 1e9:.2f} GB"
    )
    if "reading" in run:
        ratio = run["seconds"] / run["reading"]
        print(
            f"reading each value once takes {run['reading']:.1f} s; the job, {ratio:.1f} times that"
        )
    assert run["finite"]
    return run


def test_memory_is_flat_and_time_linear(folder):
    short, middle, long = (measured(folder, files) for files in (FILES // 10, FILES // 2, FILES))
    assert long["archive"] > 9e9
    assert short["bytes"] < 1e9
    assert long["bytes"] < 1.5e9
    # Open files and dask's graph grow with the record. Its pressure would add half its size.
    assert long["bytes"] - short["bytes"] < 0.03 * (long["archive"] - short["archive"])
    # By processor time, since the longer records drop out of the disk cache.
    early, late = (
        (b["cpu"] - a["cpu"]) / (b["time"] - a["time"])
        for a, b in ((short, middle), (middle, long))
    )
    print(
        f"a further day costs {early * 1e3:.0f} ms of processor time, and later {late * 1e3:.0f} ms"
    )
    assert late < 1.4 * early


def test_compressed_files(tmp_path):
    archive.write(tmp_path, FILES // 10, compressed=True)
    run = measured(tmp_path, FILES // 10)
    print(f"they hold {sum(file.stat().st_size for file in tmp_path.iterdir()) / 1e9:.2f} GB")
    assert run["bytes"] < 1e9
    assert run["seconds"] < 4 * run["reading"]  # it reads them twice: for N², and for the waves


def test_one_file_opened_without_chunks(folder):
    archive.opened(folder, 40).to_netcdf(folder / "40.all")
    assert measured(folder, 40, "unchunked")["bytes"] < 1.5e9
