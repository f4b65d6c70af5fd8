"""The package's floors: no import runs upward, and no two rooms need each other."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "xctw"
FLOORS = [
    "_version conventions jit progress seawater theory threads",
    "coast modes signals",
    "amplitudes models",
    "__init__ accessor plot tutorial",
]
FLOOR = {room: k for k, rooms in enumerate(FLOORS) for room in rooms.split()}


def imports():
    """Yield each file, its room, and a room that it imports from."""
    for path in PACKAGE.rglob("*.py"):
        room = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    top, other, *_ = f"{start}{alias.name}.".split(".")
                    if top == "xctw" and other != room:
                        yield path, room, other or "__init__"


def test_no_import_runs_upward_or_in_a_circle():
    found = list(imports())
    assert len(found) > 100
    assert [(path.name, other) for path, room, other in found if FLOOR[other] > FLOOR[room]] == []
    rooms = TopologicalSorter()
    for _, room, other in found:
        rooms.add(room, other)
    assert next(rooms.static_order()) in FLOORS[0].split()
