"""Tables as they are really saved give the clean file's numbers, or an error that says why not."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from linbreg.files.encodings import read_lines
from linbreg.files.formats import read_array, write_array
from linbreg.files.tables.grid import Hints

nan = np.nan
CLEAN = "town,a,b,c\nMálaga,1.5,,3\nKöln,1234.5,5,6\nOslo,-7,8.25,9\n"
VALUES = [[1.5, nan, 3], [1234.5, 5, 6], [-7, 8.25, 9]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
YEARS = CLEAN.replace("a,b,c", "1990,1991,1992")
BODY = CLEAN.partition("\n")[2]

SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "mac_roman", "cp850")},
    "cp1251": CLEAN.replace("Málaga", "Москва").replace("Köln", "Казань").encode("cp1251"),
    "cp932": CLEAN.replace("Málaga", "ポーランド").replace("Köln", "東京").encode("cp932"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{repr(sign): CLEAN.replace(",", sign) for sign in ("\t", ";", "|", " , ")},
    **{gap: CLEAN.replace(",,", f",{gap},") for gap in ["NA", "NaN", "N/A", "#N/A", "null", "?"]},
    "whitespace": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "decimal comma": EUROPEAN,
    "quoted decimal comma": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands point": EUROPEAN.replace("1234", "1.234"),
    "thousands space": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "quotes": CLEAN.replace("Köln", '"K, ""ö""\nln"'),
    "declared": "sep=;\n" + EUROPEAN,
    "title": "Rain, by town\n\n" + CLEAN,
    "padded title": "Rain in 2020,,,\n,,,\n" + CLEAN + ",,,\n",
    "title of as many words": "Rain in three towns\n"
    + CLEAN.replace(",,", ",?,").replace(",", " "),
    "comments": "# made today\n" + CLEAN.replace("Oslo", "# 1,2,3,4\nOslo"),
    "units": CLEAN.replace("c\n", "c\n,mm,mm,mm\n"),
    "foot": CLEAN + "Total,1,2,3\nSource: a gauge\n",
    "no header": BODY,
    "years": YEARS,
    "title and years": "Rain\n" + YEARS,
    "headings and years": "Place,Early,,Late\n" + YEARS,
    "R": CLEAN.removeprefix("town,"),
    "pandas": pd.DataFrame(VALUES).to_csv(),
    "IDs and dates": "id,date,a,b,c\n1,20200101,1.5,,3\n,,1234.5,5,6\n3,20200103,-7,8.25,9\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_array(path, Hints(**hints))

    return read


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(read, name):
    assert_array_equal(read(SAVED[name]), VALUES)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1\n\n3\n\n\n", [[1], [nan], [3]]),
        ("Signal\n\nvolts\n1\nNA\n3", [[1], [nan], [3]]),
        ("1,0,1\n0,1,1\n", [[1, 0, 1], [0, 1, 1]]),
        ("1,2,3\n", [[1, 2, 3]]),
        ("7\n", [[7]]),
        ("name,x\nSite 1,5\nSite 2,6\n", [[5], [6]]),
        ("Site 1\t5\nSite 2\t6\n", [[5], [6]]),
        ("1,2\n,\n3,4\n", [[1, 2], [nan, nan], [3, 4]]),
        ("1,2\n2,\n", [[1, 2], [2, nan]]),
        (",2\n3,4\n", [[nan, 2], [3, 4]]),
        ("1,5 2,5\n3,5 4\n", [[1.5, 2.5], [3.5, 4]]),
        ("1\t\t3\n4\t5\t6\n", [[1, nan, 3], [4, 5, 6]]),
        ("1+2i,3\n(0-1j),1D+2\n", [[1 + 2j, 3], [-1j, 100]]),
        ("when,x\n2020-01-01 10:00,5\n2020-01-02 11:00,6\n", [[5], [6]]),
    ],
)
def test_small_tables(read, text, values):
    assert_array_equal(read(text), values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace(",5,", ",5x,"), r"line 3, column 3 \(b\): '5x'"),
        ('a,b\n"x\ny",1\nz,2\nw,5x\n', "line 5, column 2"),
        ("5x,2\n3,4\n5,6\n", "line 1, column 1: '5x'.*--header"),
        ("x,2\n3,4\n5,6\n", "line 1, column 1: 'x'.*--header"),
        ("5x\n3\n5\n", "line 1, column 1"),
        ("1\n3\n5x\n", "line 3, column 1"),
        ("1,2\n3,4\n5x,\n", "line 3, column 1"),
        ("a,b\n1,-\n2,-\n3,-\n4,7\n", "line 2, column 2"),
        ("n,a,b\np,<0.5,<0.5\nq,1.5,2.5\nr,2.5,3.5\n", "line 2, column 2"),
        ("a,b\n1,10²\n2,3\n", "line 2, column 2"),
        ("a;b\n1,5;2,5\n3.5;4,5\n", "line 3, column 1.*--decimal"),
        ("1,2,3\n4,5\n6,7,8\n", "line 2 has 2 cells, but the table has 3"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1 has 2 cells"),
        ("1 2 3\n4 5 6\n7\n", "line 3 has 1 cell,"),
        ("a,b\n", "no row below the header"),
        ("\n\n", "no table"),
        ("a,b\nc,d\n", "no column of numbers"),
        (b"\x89abc\0\0\0\0\1\2", "not text"),
        # No time stamp: it would be in the test's name, which every worker must agree on.
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_a_mistake_is_named(read, content, cause):
    with pytest.raises(ValueError, match=f"cannot read .*table.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("text", "flag", "choice", "values"),
    [
        ("1.234;2\n3;4\n", "decimal", ",", [[1234, 2], [3, 4]]),
        ("1.234;2\n3;4\n", "decimal", ".", [[1.234, 2], [3, 4]]),
        ("1,234\t2\n3\t4\n", "decimal", ".", [[1234, 2], [3, 4]]),
        ("x\n1,5\n2,25\n", "decimal", ",", [[1.5], [2.25]]),
        ("1,05\n2,25\n", "delimiter", "comma", [[1, 5], [2, 25]]),
        ("0,1,2\n.5,.5,.5\n", "header", True, [[0.5] * 3]),
        ("0,1,2,3\n1,0,1,0\n", "header", True, [[1, 0, 1, 0]]),
        ("1990,2000\n3,4\n", "header", False, [[1990, 2000], [3, 4]]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, flag, choice, values):
    with pytest.raises(ValueError, match=f"--{flag}"):
        read(text)
    assert_array_equal(read(text, **{flag: choice}), values)


@pytest.mark.parametrize("hint", [{"decimal": ";"}, {"delimiter": "ab"}, {"encoding": "hex"}])
def test_a_bad_flag_is_named(read, hint):
    with pytest.raises(ValueError, match=f"--{next(iter(hint))}"):
        read(CLEAN, **hint)


@given(
    arrays(
        st.sampled_from([float, complex]),
        array_shapes(max_dims=2),
        elements=st.floats(allow_infinity=False),
    ),
    st.sampled_from([".csv", ".tsv", ".txt", ".csv.gz", ".xlsx"]),
)
def test_what_is_written_reads_back_exactly(tmp_path_factory, array, suffix):
    path = tmp_path_factory.mktemp("written") / f"x{suffix}"
    write_array(path, array)
    assert_array_equal(read_array(path), array.reshape(len(array), -1))


def test_a_gzip_is_refused_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setenv("LINBREG_MEMORY_LIMIT", "4e6")
    path = tmp_path / "big.gz"
    path.write_bytes(gzip.compress(b"1,2\n" * 2_000_000) + gzip.compress(b"1,2\n"))
    for read in (read_array, lambda path: list(read_lines(path))):
        with pytest.raises(ValueError, match=r"unpacking.*the limit is 3\.8"):
            read(path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("airquality.csv", {}),
        ("infant_mortality.csv", {"index_col": 0}),
        ("city_distances.csv", {"header": None}),
    ],
)
def test_real_tables_agree_with_pandas(shared_data, name, options):
    expected = pd.read_csv(shared_data / name, **options)
    assert_array_equal(read_array(shared_data / name), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,volts\n0,(0.5)\n1,(0.2)\n2,\n3,0.5-\n4,1\n5,(1)\n", "line 2.*not a number"),
        ("v\n#DIV/0!\n2\n3\n4\n", "line 2.*not a number"),
    ],
)
def test_what_a_spreadsheet_shows_for_a_number_is_not_taken_for_text(text, cause, tmp_path):
    (tmp_path / "shown.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_array(tmp_path / "shown.csv")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a,b\n1.1%,$5\n-7 %,-$6.50\n0,$-2\n", [[0.011, 5], [-0.07, -6.5], [0, -2]]),
        ("a;b\n1,5\xa0%;1.234,50 €\n2%;3 €\n", [[0.015, 1234.5], [0.02, 3]]),
        ('a,b\n"$1,200",1\n$15,2\n', [[1200, 1], [15, 2]]),
        ("5%,1\n7%,2\n", [[0.05, 1], [0.07, 2]]),
        ("5%,95%\n0.1,0.9\n0.2,0.8\n", [[0.1, 0.9], [0.2, 0.8]]),
    ],
)
def test_money_and_percentages_are_numbers(read, text, values):
    assert_array_equal(read(text), values)


@pytest.mark.parametrize("column", ["$5 $6 €7", "5% 6% 7"])
def test_a_column_in_two_units_is_refused(read, column):
    with pytest.raises(ValueError, match=r"line 4, column 1.*not in the unit"):
        read("a\n" + column.replace(" ", "\n"))
