"""The roles of columns, and the typed table that files and frames produce."""

import numpy as np
import pandas as pd
import pytest

from linbreg.files.tables.grid import Hints
from linbreg.files.tables.roles import assign_roles
from linbreg.files.tables.table import read_table
from linbreg.inputs.frames import read_frame
from linbreg.inputs.typed_table import is_id, may_name_id

RNG = np.random.default_rng(0)
COUNTER = np.r_[np.nan, 4002:4031]
SHUFFLED = RNG.permutation(30) + 1.0
WIDE = RNG.choice(900_000, 30, replace=False) + 100_000.0
SPREAD = np.r_[np.nan, RNG.choice(50_000, 29, replace=False)]
FEW = RNG.integers(0, 12, 30).astype(float)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("id,SEQN,PassengerId,customerID,ZipCode,Postal Code,fips,sku,userid,id_2", SPREAD),
        ("store_id,region code,error_code", FEW),
        ("Respondent,patient_no,Sample Number,index,Unnamed: 0,No.,#", COUNTER),
        ("subject,row", SHUFFLED),
        ("account,phone,Order Number", WIDE),
    ],
)
def test_ids(names, values):
    for name in names.split(","):
        assert may_name_id(name) and is_id(name, values), name


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("dose,year,age,x,acid,lipid,PAID,humid,barcodes", COUNTER),
        ("income,population,votes_no,atomic number", WIDE),
        ("account,index,lines_of_code,lines of code,TaxCode", SPREAD),
        ("key,order,hours_on_phone,phone,subject", FEW),
        ("has_id,phone", FEW % 2),
        ("id,index,code", COUNTER + 0.5),
        ("id", -FEW),
    ],
)
def test_measurements(names, values):
    for name in [*names.split(","), 0, ("a", "b")]:
        assert not is_id(name, values), name


def diary(days, layout="%Y-%m-%d %H:%M"):
    rows = np.arange(len(days))
    dates = pd.Timestamp("2024-01-13") + pd.to_timedelta(days, "D")
    sky = np.where(rows % 3, "sun", "rain")
    return pd.DataFrame({"date": dates.strftime(layout), "id": rows, "sky": sky, "mm": rows / 4})


def typed_file(frame, path, spare=0):
    frame.to_csv(path, index=False)
    columns = assign_roles(read_table(path, Hints(), words=True), None, None, exact=False)
    values = np.pad(columns.values, (0, spare), constant_values=np.nan)
    return columns.typed(np.arange(len(frame)), values)


def test_a_file_and_a_frame_give_the_fit_the_same_table(tmp_path):
    days = np.delete(np.arange(30), [4, 11, 12])
    frame, rows = diary(days), np.arange(27)
    for typed in (typed_file(frame, tmp_path / "in.csv"), read_frame(frame, False, None)):
        assert [role for role in typed.roles if role not in ("ID", "time")] == [
            "category",
            "number",
        ]
        assert [list(words) for words in typed.levels.values()] == [["rain", "sun"]]
        np.testing.assert_array_equal(typed.values, np.c_[rows % 3 > 0, rows / 4])
        np.testing.assert_array_equal(typed.times, days)


def test_a_spare_row_follows_the_last_and_a_spare_column_holds_numbers(tmp_path):
    typed = typed_file(diary(np.arange(20)), tmp_path / "in.csv", spare=1)
    assert typed.roles == ("category", "number", "number", "time")
    assert typed.times.tolist() == list(range(21))


@pytest.mark.parametrize("layout", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M"])
def test_bursts_keep_their_distance_however_the_dates_are_spelt(tmp_path, layout):
    days = (np.random.default_rng(1).exponential(1, 48) ** 3 + 0.01).cumsum()
    frame = diary(days, layout)
    times = typed_file(frame, tmp_path / "in.csv").times
    assert np.diff(times)[np.diff(days).argmax()] == np.diff(times).max() > 10
