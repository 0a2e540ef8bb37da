"""IDs are told from measurements, by one rule for frames and files."""

import numpy as np
import pytest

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
