"""The cache of compiled kernels, tried on a toy package in one new process after another."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

KERNEL = """
from toy import (
    middle,
)
from xctw.compute.jit import kernel

@kernel
def speed(depth):
    return middle.scaled(depth)
"""
MIDDLE = """
from toy.constants import GRAVITY
from xctw.compute.jit import helper

@helper
def scaled(depth):
    return GRAVITY * depth
"""
USE = "from toy.top import speed; print(speed(2.0), sum(speed.stats.cache_hits.values()))"
COMPILED, LOADED = 0, 1


class Toy:
    """A kernel, whose helper in a second file uses a constant in a third."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "toy").mkdir()
        self.write(__init__="", top=KERNEL, middle=MIDDLE, constants="GRAVITY = 10.0", other="")
        assert self.run() == (20, COMPILED)

    def write(self, **modules):
        for name, text in modules.items():
            (self.folder / "toy" / f"{name}.py").write_text(text, encoding="utf-8")

    def run(self, first=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command = [sys.executable, "-B", "-W", "error::UserWarning", "-c", f"{first}\n{USE}"]
        printed = subprocess.check_output(command, cwd=self.folder, env=environment, text=True)
        return tuple(map(float, printed.split()))

    def cached(self, suffix):
        (file,) = (self.folder / "cache").rglob(f"*{suffix}")
        return file


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_a_change_two_imports_away_is_compiled_in_and_an_unrelated_one_costs_nothing(toy):
    toy.write(other="ANSWER = 1")
    assert toy.run() == (20, LOADED)
    toy.write(constants="GRAVITY = 11.0")
    assert toy.run() == (22, COMPILED)
    assert toy.run() == (22, LOADED)


def test_an_update_under_a_running_program_does_not_cache_its_old_code_as_new(toy):
    update = "open('toy/constants.py', 'w').write('GRAVITY = 11.0')"
    assert toy.run(f"import time, xctw, toy.constants; time.sleep(0.1); {update}")[0] == 20
    assert toy.run() == (22, COMPILED)


def flip_a_bit(content):
    middle = len(content) // 3  # within the machine code, which unpickles as well as ever
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [(".nbi", lambda old: old[:40]), (".nbc", lambda old: old[:40]), (".nbc", flip_a_bit)],
    ids=["short index", "short data", "one bit"],
)
def test_a_damaged_file_is_replaced(toy, suffix, damage):
    file = toy.cached(suffix)
    file.write_bytes(damage(file.read_bytes()))
    assert toy.run() == (20, COMPILED)
    assert toy.run() == (20, LOADED)


def test_a_disk_with_room_for_only_the_index_does_not_revive_the_old_code(toy):
    pytest.importorskip("resource")
    room = 2 * toy.cached(".nbi").stat().st_size
    old_index, old_data = toy.cached(".nbi").read_bytes(), toy.cached(".nbc").read_bytes()
    toy.write(constants="GRAVITY = 11.0")
    limit = f"from resource import *; setrlimit(RLIMIT_FSIZE, ({room}, {room}))"
    assert toy.run(limit) == (22, COMPILED)
    assert toy.cached(".nbi").read_bytes() != old_index
    assert toy.cached(".nbc").read_bytes() == old_data
    assert toy.run() == (22, COMPILED)
