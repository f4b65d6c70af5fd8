"""Tables as people save them and pandas reads them: units, and numbers and dates left as text.

What has one reading is mended. What has two, as "1,250" has, becomes a fault of its column, which
is an error only if that column is used.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.units import is_known_unit
from xctw.reading.decoding.headings import split_heading

Faults = dict[Hashable, str]

_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# A number in each of the two styles, which may have its thousands grouped.
_WITH_POINT = rf"{_PLAIN}|[+-]?[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?"
_WITH_COMMA = r"[+-]?(?:\d+,?\d*|,\d+)(?:[eE][+-]?\d+)?|[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"
_NO_VALUE = ("", "MM", "M", "NA", "N/A", "n/a", "NaN", "None", "null", "missing", "-", "--", "?")
_DATE_PARTS = {
    "year": "year yyyy #yy yy",
    "month": "month mo",
    "day": "day dd",
    "hour": "hour hh hr",
    "minute": "minute mn",
    "second": "second ss",
}


def from_pandas(table: pd.DataFrame) -> xr.Dataset:
    """Return a DataFrame as a Dataset, with text as plain objects."""
    if isinstance(table.columns, pd.MultiIndex):  # a row of names, and one of units
        units = [str(heading[-1]) for heading in table.columns]
        units = [
            "" if text.startswith("Unnamed: ") else f" ({text.strip('()[]')})" for text in units
        ]
        table = table.set_axis(
            [f"{n[0]}{u}" for n, u in zip(table.columns, units, strict=True)], axis=1
        )
    _check_header([*table.columns, *table.index.names], has_extra_fields=_has_extra_fields(table))
    if table.empty:
        raise ValueError("the table has no rows. Check the file, and any selection.")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"the table has two columns called {repeated!r}. Drop or rename one.")
    if isinstance(table.index, pd.MultiIndex):
        table = table.reset_index()
    nullable = [name for name, kind in table.dtypes.items() if hasattr(kind, "numpy_dtype")]
    return table.astype(dict.fromkeys(nullable, float)).to_xarray()


def _has_extra_fields(table: pd.DataFrame) -> bool:
    """Tell whether the rows had more fields than the first line, which pandas made an index of."""
    first_row = table.iloc[:1].to_numpy().ravel()
    has_headings = all(isinstance(value, str) for value in first_row)
    is_text = isinstance(table.index, pd.MultiIndex) or table.index.inferred_type == "string"
    return is_text and has_headings and not any(table.index.names)


def _check_header(headings: list, has_extra_fields: bool = False) -> None:
    """Refuse a table that was not split into its columns, or whose first line was not a header."""
    names = [str(name) for name in headings if name is not None and name != "index"]
    for separator, written in ((";", '";"'), ("\t", r'"\t"'), ("|", '"|"')):
        if 0 < len(names) <= 2 and (name := max(names, key=len)).count(separator):
            raise ValueError(
                f"the table has a column called {name!r:.60}, so its separator is not a comma. "
                f'Read it with pd.read_csv(..., sep={written}), and decimal="," if it has '
                "decimal commas."
            )
    unnamed = [name for name in names if name.startswith("Unnamed: ")]
    if (has_extra_fields and len(names) == 1) or (
        "Unnamed: 1" in unnamed and len(unnamed) >= len(names) - 1
    ):
        raise ValueError(
            f"the table's header is {names[0]!r:.60}, which looks like a title. Skip the lines "
            "above the names of the columns, as with pd.read_csv(..., skiprows=1)."
        )


def tidy(ds: xr.Dataset, *, is_table: bool) -> tuple[xr.Dataset, Faults]:
    """Return ``ds`` with units from its headings and numbers from its text, and any faults.

    What is in brackets in a table's heading is always its units, so that unknown ones are refused.
    """
    if is_table and (len(ds.dims) == 1 or "level_0" in ds.dims):
        _check_header(list(ds.data_vars), has_extra_fields="level_0" in ds.dims)
    ds = ds.copy()
    faults: Faults = {}
    for name, variable in ds.variables.items():
        units = split_heading(name)[1]
        is_unlabelled = units and "units" not in variable.attrs and variable.dtype.kind != "M"
        if is_unlabelled and (is_table or is_known_unit(units)):
            variable.attrs["units"] = units
    text = {
        name: _as_text(variable.values)
        for name, variable in ds.variables.items()
        if variable.ndim == 1 and not variable.chunks and _holds_text(ds, name)
    }
    has_decimal_comma = any(_style(column) == "comma" for column in text.values())
    has_decimal_point = any(_style(column) == "point" for column in text.values()) or any(
        v.dtype.kind == "f" and v.ndim == 1 and (v.values % 1 > 0).any()
        for v in (ds.data_vars.variables.values() if text and len(ds.dims) == 1 else [])
    )
    usual = {(True, False): "comma", (False, True): "point"}.get(
        (has_decimal_comma, has_decimal_point), ""
    )
    units_row = _row_of_units(list(text.values()))
    for name, column in text.items():
        variable = ds.variables[name]
        if (read := _numbers(name, column, usual, units_row)) is not None:
            numbers, attrs, fault = read
            ds = ds.assign({name: (variable.dims, numbers, attrs | variable.attrs)})
            faults |= {name: fault} if fault else {}
    if len(ds.dims) == 1:
        ds = _with_joined_dates(_without_empty_rows(ds))
    return ds, faults


def _holds_text(ds: xr.Dataset, name: Hashable) -> bool:
    """Tell a column of text from other objects, and from the labels of stations and the like."""
    variable = ds.variables[name]
    if variable.dtype.kind not in "OUT" or not variable.size:
        return False
    if name in ds.coords and not re.search("depth|pres|^l(at|on)", split_heading(name)[0]):
        return False
    return pd.api.types.infer_dtype(variable.values) in ("string", "mixed", "mixed-integer")


def _as_text(values: np.ndarray) -> pd.Series:
    text = pd.Series(values, dtype=object).fillna("").astype(str)
    text = text.str.normalize("NFKC").str.strip(" \t\"'")  # plain digits and plain spaces
    grouped = text.str.fullmatch("[+−-]?\\d{1,3}(?:[ ']\\d{3})+(?:[.,]\\d*)?")
    text = text.where(~grouped, text.str.replace("[ ']", "", regex=True))
    return text.str.replace("−", "-")


def _row_of_units(columns: list[pd.Series]) -> int | None:
    """Return the first row that is not empty, if it has words in several columns and no number."""
    for row in range(min(3, *map(len, columns)) if len({*map(len, columns)}) == 1 else 0):
        cells = [column[row] for column in columns if column[row] not in _NO_VALUE]
        if cells:
            has_number = any(re.fullmatch(f"{_WITH_POINT}|{_WITH_COMMA}", cell) for cell in cells)
            is_units = len(cells) > 1 or is_known_unit(cells[0].strip("()[]#"))
            return (
                row
                if is_units and not has_number and not re.search(r"\d[-/:]\d", cells[0])
                else None
            )
    return None


def _style(text: pd.Series) -> str:
    """Return "point" or "comma" if some numbers can be read with that decimal mark alone."""
    point, comma = text.str.fullmatch(_WITH_POINT), text.str.fullmatch(_WITH_COMMA)
    styles = {"point": (point & ~comma).any(), "comma": (comma & ~point).any()}
    return " and ".join(style for style, occurs in styles.items() if occurs)


def _numbers(
    name: Hashable, text: pd.Series, usual: str, units_row: int | None
) -> tuple[np.ndarray, dict, str] | None:
    """Return a column as numbers, the units in its first row, and any fault; or None if it is text.

    ``usual`` is the decimal mark of the other columns. A word, such as "MM", is a missing value.
    """
    is_number = text.str.fullmatch(f"{_WITH_POINT}|{_WITH_COMMA}")
    has_digits = text.str.contains(r"\d")
    if not is_number.any() or is_number.sum() < has_digits.sum() / 2:
        return None
    attrs = {}
    if units_row is not None:
        units = text[units_row].strip("()[]#")
        attrs = {} if units in _NO_VALUE else {"units": units}
        has_digits[units_row] = False
    style, fault = _style(text), ""
    marked = text[is_number & text.str.contains("[.,]")]
    if (strays := text[has_digits & ~is_number]).size:
        fault = (
            f"{name} holds {strays.iloc[0]!r}, in row {strays.index[0]}, which is not a number. "
            "Correct it, or drop that row."
        )
    elif style == "point and comma":
        fault = f"{name} has both decimal points and decimal commas. Use one of them."
    elif not style and not usual and marked.str.contains(",").any():
        fault = (
            f"{name} holds {marked.iloc[0]!r}, whose comma may mark decimals or thousands. Say "
            'which, with pd.read_csv(..., decimal=",") or thousands=",".'
        )
    elif not style and usual != "comma" and _has_only_some_points(text, is_number):
        fault = (
            f"{name} holds {marked.iloc[0]!r}, whose point may mark decimals or thousands. Say "
            'which, as with pd.read_csv(..., decimal=",", thousands=".").'
        )
    text = text.where(is_number)
    if (style or usual) == "comma":
        text = text.str.replace(".", "", regex=False).str.replace(",", ".")
    return pd.to_numeric(text.str.replace(",", "")).to_numpy(float), attrs, fault


def _has_only_some_points(text: pd.Series, is_number: pd.Series) -> bool:
    """Tell a column like 500, 1.000, which pandas leaves as text if commas mark the decimals."""
    with_point = text.str.contains(".", regex=False).sum()
    return bool((is_number | (text == "")).all() and 0 < with_point < is_number.sum())


def _without_empty_rows(ds: xr.Dataset) -> xr.Dataset:
    """Drop the rows that have no values and no time: empty ones, and one of units."""
    (dim,) = ds.dims
    columns = {n: v for n, v in ds.variables.items() if v.ndim and not v.chunks}
    stamps = [pd.Series(v.data) for v in columns.values() if v.dtype.kind in "OUTM" and v.size]
    if not stamps or len(columns) < sum(v.ndim for v in ds.variables.values()):
        return ds
    filled = np.zeros(ds.sizes[dim], dtype=bool)
    for values in stamps:
        if pd.api.types.infer_dtype(values) == "string":
            filled |= _as_text(values.to_numpy()).str.contains(r"\d").to_numpy(bool)
        else:
            filled |= values.notna().to_numpy()
    if filled.all() or not filled.any():
        return ds
    for name, variable in columns.items():
        if name != dim and variable.dtype.kind in "fiub":
            filled |= pd.notna(variable.values)
    return ds.isel({dim: filled})


def _with_joined_dates(ds: xr.Dataset) -> xr.Dataset:
    """Give a table a coordinate ``time`` from columns of dates and hours, or of years and so on."""
    (dim,) = ds.dims
    columns = {split_heading(name)[0]: name for name, v in ds.data_vars.items() if v.ndim}
    if "date" in columns and (hour := columns.get("time") or columns.get("hour")):
        clock = _clock_times(ds[hour].values)
        if clock is not None:
            date = _as_text(ds[columns["date"]].values).str.removesuffix(" 00:00:00")
            stamps = (date + " " + clock).to_numpy(object)
            return ds.drop_vars([columns["date"], hour]).assign_coords(time=(dim, stamps))
    parts = {}
    for part, names in _DATE_PARTS.items():
        if spelt := [name for name in names.split() if name in columns]:
            parts[part] = ds[columns[spelt[0]]].values
    if "MM" in ds:  # NDBC's tables have MM for the month and mm for the minute
        parts |= {
            p: ds[name].values for p, name in (("month", "MM"), ("minute", "mm")) if name in ds
        }
    has_dates = "time" in columns or any(v.dtype.kind == "M" for v in ds.variables.values())
    is_complete = {"year", "month", "day"} <= set(parts)
    if has_dates or not is_complete or any(v.dtype.kind not in "fiu" for v in parts.values()):
        return ds
    if not np.nanmin(parts["year"]) >= 100:
        return ds
    if "hour" in parts and np.nanmax(parts["hour"]) > 24:  # written as HHMM
        parts["hour"], parts["minute"] = np.divmod(parts["hour"], 100)
    dates = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
    has_year = np.isfinite(parts["year"])
    return ds.assign_coords(time=(dim, dates.to_numpy())).isel({dim: has_year})


def _clock_times(values: np.ndarray) -> pd.Series | None:
    """Return a column of times of day as text, or None if it holds something else."""
    if values.dtype.kind in "fiu":
        if not ((values % 1 == 0) & (values >= 0) & (values < 2400)).all():
            return None
        hhmm = values.astype(int) * (100 if values.max() < 24 else 1)
        return pd.Series([f"{one // 100:02}:{one % 100:02}" for one in hhmm])
    text = _as_text(values)
    return text if text.str.fullmatch(r"\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?|").all() else None
