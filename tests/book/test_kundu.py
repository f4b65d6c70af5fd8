"""What the pages on Kundu, Allen and Smith (1975) say that they find."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pages import BOOK, run


@pytest.fixture(autouse=True)
def in_the_book(monkeypatch):
    monkeypatch.chdir(BOOK)


def test_the_typed_eofs_are_orthonormal_and_give_table_1():
    eofs = pd.read_csv("data/kundu_tables4_5.csv").groupby(["mooring", "component"])
    table1 = pd.read_csv("data/kundu_table1.csv").groupby(["mooring", "component"])
    for key, table in eofs:
        shapes = table[["20", "40", "60", "80"]].values
        assert_allclose(shapes @ shapes.T, np.eye(4), atol=0.015)
        spread = np.sqrt(table["variance"].values @ shapes**2)
        assert_allclose(spread, table1.get_group(key)["std"], atol=0.4)


@pytest.mark.slow
def test_the_made_up_moorings_predict_table_3():
    names = run("kundu_1975.md", "table3")
    for component in ("v", "u"):
        ours = np.array(names["statistics"](names["fits"]["Carnation"], component))
        paper = names["table3"].loc["Carnation", component].values
        assert (abs(ours - paper)[:5] < [2, 0.35, 2, 0.35, 0.1]).all()
    ours = names["statistics"](names["fits"]["DB-7"], "v")
    assert_allclose([ours[1], ours[3]], [12.6, 6.7], rtol=0.2)


@pytest.mark.slow
def test_the_newport_current_is_barotropic_and_follows_the_wind(shared, monkeypatch):
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))
    names = run("kundu_newport.md", "table6")
    table = names["correlations"]
    baroclinic = table.index.str.startswith("baroclinic")
    for record in ("2023", "2021–22"):
        assert names["eof_statistics"].loc["share of EOF 1", ("v", record)] > 0.9
        assert names["eof_statistics"].loc["EOF 1 and barotropic", ("v", record)] > 0.98
        assert (table[record] > 0).all()
        assert ((table[record] < table[f"needed, {record}"]) == baroclinic).all()
