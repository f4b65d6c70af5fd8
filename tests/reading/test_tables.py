"""A cast, a gauge and a wind, saved as people save CSV files and read with pandas. All made up."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

TIME = pd.date_range("2022-03-09", periods=160, freq="h")
DEPTH = np.linspace(2.5, 2500.5, 30).round(1)
PHASE = np.arange(160) / 7
TABLES = {
    "cast": pd.DataFrame(
        {
            "Depth (m)": DEPTH,
            "Temperature": (3 + 14 * np.exp(-DEPTH / 400)).round(2),
            "Salinity": 34.75,
            "Latitude": 44.5,
            "Time": TIME[0],
        }
    ),
    "gauge": pd.DataFrame({"Time": TIME, "Level [mm]": (1200 + 900 * np.sin(PHASE)).round(1)}),
    "wind": pd.DataFrame(
        {
            "Date": TIME,
            "Wind speed (km/h)": (30 + 9 * np.sin(PHASE)).round(1),
            "Wind direction": (40 * PHASE % 360).round(),
        }
    ),
}


def result(kind, table):
    """Return the numbers that a user would get, and their times."""
    if kind == "cast":
        return table.ctw.dynamic_modes(2).phase_speed.values
    if kind == "gauge":
        amplitude = table.ctw.eof([name for name in table if "Level" in str(name)], n=1).amplitude
        return amplitude.values
    return table.ctw.wind_stress().stress_v.values


def lines(change):
    return lambda table: "\n".join(change(table.to_csv(index=False).splitlines()))


def saved(**options):
    return lambda table: table.to_csv(index=False, **options)


def grouped(table):
    return table.to_csv(index=False, float_format="{:,.2f}".format)


READABLE = {
    "semicolons": (saved(sep=";", decimal=","), {"sep": ";"}),
    "thousands": (grouped, {}),
    "spaces": (lines(lambda rows: [" , ".join(row.split(",")) + " " for row in rows]), {}),
    "empty rows": (lines(lambda rows: [*rows[:5], "," * rows[0].count(","), *rows[5:], ""]), {}),
    "day first": (saved(date_format="%d/%m/%Y %H:%M"), {}),
    "month first": (saved(date_format="%m/%d/%Y %I:%M %p"), {}),
    "with dots": (saved(date_format="%d.%m.%Y %H:%M"), {}),
    "with the month's name": (saved(date_format="%d-%b-%Y %H:%M:%S"), {}),
    "dates parsed": (saved(), {"index_col": 0}),
}
REFUSED = {
    "semicolons": (saved(sep=";"), 'sep=";"'),
    "semicolons and commas": (saved(sep=";", decimal=","), 'sep=";"'),
    "tabs": (saved(sep="\t"), "separator is not a comma"),
    "a title": (lines(lambda rows: ["Newport, 2022"[:7], *rows]), "skiprows"),
    "a padded title": (
        lines(lambda rows: ["Newport" + "," * rows[0].count(","), *rows]),
        "skiprows",
    ),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("style", READABLE)
def test_a_table_saved_another_way_gives_the_clean_result(kind, style):
    write, options = READABLE[style]
    table = pd.read_csv(io.StringIO(write(TABLES[kind])), **options)
    assert_allclose(result(kind, table), result(kind, TABLES[kind]))
    if kind != "cast":
        assert "160 records, 2022-03-09T00:00:00 to 2022-03-15T15" in str(table.ctw.describe())


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("style", REFUSED)
def test_a_table_that_pandas_did_not_split_is_refused_with_the_cause(kind, style):
    write, message = REFUSED[style]
    table = pd.read_csv(io.StringIO(write(TABLES[kind])))
    with pytest.raises(ValueError, match=message):
        result(kind, table)
    assert message in " ".join(table.ctw.describe().missing.values())


def test_the_units_in_a_heading_or_in_a_row_under_it_are_used():
    stress = 1.23 * 1.2e-3 * 10**2
    for text in (
        "wspd (km/h),wdir\n36,180\n",
        "wspd,wdir\nkm/h,degT\n36,180\n",
        "wind_speed_kmh,wdir\n36,S\n",
    ):
        assert_allclose(pd.read_csv(io.StringIO(text)).ctw.wind_stress().stress_v[-1], stress)
    two_rows = pd.read_csv(io.StringIO("wspd,wdir\nkm/h,degT\n36,180\n"), header=[0, 1])
    assert_allclose(two_rows.ctw.wind_stress().stress_v, stress)
    with pytest.raises(ValueError, match="units 'Knoten'"):
        pd.read_csv(io.StringIO("wspd,wdir\n,\nKnoten,deg\n19,180\n")).ctw.wind_stress()
    with pytest.raises(ValueError, match="units 'Beaufort'"):
        pd.DataFrame({"wspd (Beaufort)": [5], "wdir": [0]}).ctw.wind_stress()


@pytest.mark.parametrize(
    "text",
    [
        "#YY,MM,DD,hh,mm,WSPD,WDIR\n#yr,mo,dy,hr,mn,m/s,degT\n2022,3,9,0,0,5.0,MM\n2022,3,9,1,0,5.0,180\n",
        "date,time,wspd,wdir\n2022-03-09,00:00,5,\n2022-03-09,01:00,5,180\n",
        "time,wspd,wdir\n2022-03-09T02:00+02:00,5,999\n2022-03-09T03:00+02:00,5,180\n",
        "time (UTC-8),wspd,wdir\n2022-03-08 16:00,5,\n2022-03-08 17:00,5,180\n",
        "date,hour,wspd,wdir\n2022-03-09,0,5,\n2022-03-09,1,5,180\n",
        "year,month,day,hour,mm,wspd,wdir\n2022,3,9,0,,5,\n2022,3,9,100,7,5,South\n",
    ],
    ids=["NDBC's", "date and clock", "a zone", "a zone in the heading", "whole hours", "HHMM"],
)
def test_times_in_other_forms(text):
    stress = pd.read_csv(io.StringIO(text)).ctw.wind_stress()
    assert "2022-03-09T00:00:00 to 2022-03-09T01:00:00" in str(stress.ctw.describe())
    assert_allclose(stress.stress_v, [np.nan, 1.23 * 1.2e-3 * 25])


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("level", ["1,250", "980", "1,010"], "'1,250', whose comma may mark"),
        ("level", ["1.250", "980", "1.010"], "'1.250', whose point may mark"),
        ("level", ["1.5", "2,5", "3"], "both decimal points and decimal commas"),
        ("level", ["1.5", "2.5 m", "3"], "'2.5 m', in row 1"),
        ("level", ["about 1.5", "2.5", "3"], "'about 1.5', in row 0"),
        ("time", [44629.0, 44629.5, 44630.0], "neither dates nor in a known unit"),
        ("time", ["22/03/09", "22/03/10", "22/03/11"], "year may come first"),
        ("time", ["01/02/2022", "02/02/2022", "03/02/2022"], "day or the month"),
        ("time", ["2022-01-01", "2022-01-02", "Mean"], "'Mean', in row 2"),
    ],
)
def test_what_has_two_readings_is_refused_only_if_it_is_used(column, values, message):
    table = pd.DataFrame({"time": TIME[:3], "level": [1, 2, 4], "wspd": 5, "wdir": 0})
    table[column] = values
    with pytest.raises(ValueError, match=message):
        table.ctw.eof("level", n=1)
    if column == "level":
        assert_allclose(table.ctw.wind_stress().stress_v, -1.23 * 1.2e-3 * 25)


def test_a_position_as_text_is_not_passed_over():
    with pytest.raises(ValueError, match="Latitude holds text, such as '44°30N'"):
        TABLES["cast"].assign(Latitude="44°30N").ctw.dynamic_modes(1)
