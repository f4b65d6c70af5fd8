"""The package's floors and rooms, as book/contributing.md draws them."""

import ast
import inspect
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
import xarray as xr

import xctw  # noqa: F401

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "xctw"
FLOORS = [
    "_version",
    "conventions",
    "compute seawater",
    "geometry",
    "reading",
    "signals theory",
    "eof stratification wind",
    "amplitudes models modes sections",
    "equatorial hindcast moorings",
    "plot",
    "accessor tutorial",
]
FLOOR = {room: k for k, rooms in enumerate(FLOORS) for room in rooms.split()}
FOLDERS = sorted({path.parent for path in PACKAGE.rglob("*.py")} - {PACKAGE})


def name_of(path):
    """Return a file's or a folder's dotted name within the package, as a tuple."""
    return path.relative_to(PACKAGE).with_suffix("").parts


TREES = {name_of(p): ast.parse(p.read_text(encoding="utf-8")) for p in PACKAGE.rglob("*.py")}


def imported_by(tree):
    """Yield the modules and folders of the package that a module imports."""
    known = {*TREES, *map(name_of, FOLDERS)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "import by the full name, as xctw.room.module"
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, *name = f"{start}{alias.name}".split(".")
                if top == "xctw":
                    yield tuple(name) if tuple(name) in known else tuple(name[:-1])


IMPORTS = [
    (module, other)
    for module, tree in TREES.items()
    if module != ("__init__",)
    for other in imported_by(tree)
]


def test_every_room_has_a_floor():
    assert {module[0] for module in TREES} - {"__init__"} == set(FLOOR)


def test_a_room_imports_only_from_the_floors_below():
    between_rooms = [(module, other) for module, other in IMPORTS if module[0] != other[0]]
    assert len(between_rooms) > 100
    assert [(a, b) for a, b in between_rooms if FLOOR[b[0]] >= FLOOR[a[0]]] == []


def test_no_modules_or_folders_import_each_other_in_a_circle():
    modules, folders = TopologicalSorter(), TopologicalSorter()
    for module, other in IMPORTS:
        modules.add(module, other)
        if len(module) > 1 and len(other) > 1 and module[:-1] != other[:-1]:
            folders.add(module[:-1], other[:-1])
    # Sorting raises an error that names the circle, if there is one.
    assert len(list(modules.static_order())) > 100
    assert len(list(folders.static_order())) > 20


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: "/".join(name_of(folder)))
def test_a_folder_is_small_and_says_where_to_start(folder):
    inside = {path.stem for path in folder.glob("*.py")} - {"__init__"}
    assert len(inside) <= 12
    inside |= {other.name for other in FOLDERS if other.parent == folder}
    introduction = ast.get_docstring(TREES[(*name_of(folder), "__init__")])
    assert "Start with" in " ".join(introduction.split())
    named = set(re.findall(r"(?<!`)`([a-z_]+)`(?!`)", introduction))
    assert named
    assert named <= inside


def test_the_book_draws_every_folder_on_its_floor():
    page = (ROOT / "book" / "contributing.md").read_text(encoding="utf-8")
    tree = page.split("```text\n")[1].split("```")[0]
    drawn, floors = set(), []
    for floor in reversed(re.split(r"─+", tree)):
        floors.append(set())
        for indent, name in re.findall(r"(?m)^( +)(\w+)(?:/|\.py) ", floor):
            if len(indent) == 2:
                room = name
                floors[-1].add(room)
            else:
                drawn.add((room, name))
    assert floors == [set(rooms.split()) for rooms in FLOORS[1:]]
    assert drawn == {name for name in map(name_of, FOLDERS) if len(name) > 1}


def test_the_files_that_the_docs_name_exist():
    pages = [ROOT / "README.md", *(ROOT / "book").glob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    named = set(re.findall(r"(?<![\w/.])\w+/[\w/]+\.py\b", text))
    assert len(named) > 30
    assert [name for name in named if not any((at / name).exists() for at in (ROOT, PACKAGE))] == []


def test_the_tests_mirror_the_package():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {str(one) for one in folders if not (PACKAGE / one).is_dir()} == {"benchmarks", "book"}
    assert [path.name for path in tests.rglob("test_*.py") if path.parent.name == "helpers"] == []


def test_no_two_classes_share_a_name():
    classes = Counter(
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert len(classes) > 50
    assert [name for name, count in classes.items() if count > 1] == []


@pytest.mark.parametrize("name", ["sections", "modes", "project", "invert", "eof", "dynamic_modes"])
def test_a_main_method_points_to_its_neighbours_and_its_source(name):
    docstring = inspect.getdoc(getattr(xr.Dataset().ctw, name))
    assert "See Also\n--------" in docstring
    assert "References\n----------" in docstring


# The attributes that xctw writes on its own results, and reads back.
OWN_ATTRIBUTES = {
    *("xctw_result", "bottom", "points", "time_step", "reduced_gravity", "wind_at_end", "exact"),
    *("attainable", "wave_period_seconds", "balanced", "phase", "mean_thickness", "linear"),
}
# The reader's own means of recognition.
PRIVATE_TO_THE_READER = {
    "attribute",
    "QUANTITIES",
    "findings",
    "plain_names",
    "lookup",
    "fact",
    "cf",
}


def lookups_in(tree):
    """Yield the lines at which code reads a label of a variable, or looks into its name."""
    for node in ast.walk(tree):
        holder = key = None
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
            holder, key = node.value, node.slice
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            holder, key = node.comparators[0], node.left
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "get":
            holder, key = node.func.value, node.args[0]
        is_labels = getattr(holder, "attr", getattr(holder, "id", "")) in ("attrs", "encoding")
        if is_labels and isinstance(key, ast.Constant) and key.value not in OWN_ATTRIBUTES:
            yield node.lineno
        if isinstance(node, ast.ImportFrom):
            if PRIVATE_TO_THE_READER & {alias.name for alias in node.names}:
                yield node.lineno
        elif isinstance(node, ast.Attribute):
            reads_a_name = re.search(r"\.name\b|\bdim\b", ast.unparse(node.value))
            if node.attr in PRIVATE_TO_THE_READER or (node.attr == "lower" and reads_a_name):
                yield node.lineno


@pytest.mark.parametrize(
    "code",
    [
        'v.attrs["units"]',
        'v.attrs.get("positive")',
        '"standard_name" in v.attrs',
        'v.encoding["source"]',
        "str(v.name).lower()",
        'ds.cf["latitude"]',
        'names.attribute(v, "axis")',
        "from xctw.reading.recognition.quantities import QUANTITIES",
    ],
)
def test_what_counts_as_a_lookup(code):
    assert list(lookups_in(ast.parse(code))) == [1]


def test_no_code_above_the_reader_looks_up_a_name_or_an_attribute():
    above = {name: tree for name, tree in TREES.items() if FLOOR.get(name[0], 0) > FLOOR["reading"]}
    assert len(above) > 150
    found = [("/".join(name), line) for name, tree in above.items() for line in lookups_in(tree)]
    assert found == []
