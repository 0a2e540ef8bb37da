"""Lines of row, column and value."""

import numpy as np
import pandas as pd
import pytest

from linbreg.files.tables.grid import Hints
from linbreg.files.tables.long import read_carefully, read_long, read_quickly, write_long

PLAIN = "NA,007,4.5\nann,7,3\nNA,7,1\n"
ENTRIES = [("NA", "007", 4.5), ("ann", "7", 3), ("NA", "7", 1)]
MANY = "".join(f"u{n % 7},{n},{n % 5}\n" for n in range(400))


def entries(long):
    rows, cols = ([long.labels[i][code] for code in long.codes[i]] for i in (0, 1))
    return list(zip(rows, cols, *[long.values] * bool(len(long.values)), strict=True))


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "long.txt").write_bytes(text.encode())
        return tmp_path / "long.txt"

    return saved


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "user,item,rating\n" + PLAIN,
        "My ratings\n\nwho,what,stars\n" + PLAIN + "\nFrom a survey\n",
        "My film ratings\nwho what stars\n" + PLAIN.replace(",", "  "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " , ").replace("\n", "\r"),
        PLAIN.replace(",", "\t").replace("\n", "\t881250949\r\n"),
        PLAIN.replace("ann", '# a,1,2\n"ann"'),
        pd.DataFrame(ENTRIES, columns=["u", "i", "r"]).to_csv(),
    ],
)
def test_both_readers_keep_labels_as_typed(saved, text):
    long = read_long(saved(text), Hints())
    assert entries(long) == entries(read_carefully(long.head, Hints())) == ENTRIES


def test_blocks_share_their_labels(saved, monkeypatch):
    monkeypatch.setattr("linbreg.files.tables.long._BLOCK", 500)
    long = read_long(saved(MANY), Hints())
    assert read_quickly(long.head, Hints()) is not None
    assert entries(long) == [(f"u{n % 7}", str(n), n % 5) for n in range(400)]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "  "])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_gaps_and_notes_stay_on_the_quick_way(saved, monkeypatch, delimiter, end):
    monkeypatch.setattr("linbreg.files.tables.long._BLOCK", 700)
    rng = np.random.default_rng(0)
    names = ["a", "Zoë", "12345678", "123456789", "#7", "東京" * 9, '"x, ""y"";"', "東京" * 10]
    values = ["4", "-0.25", "1e3", "NA", "?", "-999.0", "skip"]
    lines = [[*rng.choice(names, 2), rng.choice(values)] for _ in range(500)]
    lines = [delimiter.join(line) for line in [["a", "a", "1"], *lines]]
    lines[350:350] = ["", "# a note, with; signs", delimiter * 2]
    text = end.join([*lines, "From a survey" * (delimiter != "  ")])
    hints = Hints(missing=("-999", "SKIP"))
    long = read_long(path := saved(text), hints)
    found, slow = read_quickly(long.head, hints), read_carefully(long.head, hints)
    assert (found.labels, found.gaps) == (slow.labels, slow.gaps)
    np.testing.assert_array_equal([*found.codes, found.values], [*slow.codes, slow.values])
    write_long(path, long, [7.5] * len(long.gaps))
    for gap in values[3:]:
        text = text.replace(gap, "7.5")
    assert path.read_bytes() == text.encode()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MANY + "a,b,5x\n", "line 401, column 3: '5x'"),
        (MANY + "a,b,inf\n", "line 401, column 3 is infinite"),
        (MANY + "a,b\n", "line 401 has 2 cells"),
        (MANY + "a,b,4,5\n", "line 401 has 4 cells"),
        (MANY + ",b,4\n", "line 401, column 1: the label is missing"),
        (MANY.replace(",", ";") + "a;b;1.234\n", "line 401, column 3.*--decimal"),
        ("a,b,5x\n" + MANY, "line 1, column 3: '5x'"),
        ("a,1\nb,2\n", "row, column and value"),
        ("n,user,item,rating\n1,2,3,4\n", "--columns"),
    ],
    ids=range(9),
)
def test_a_mistake_is_found_wherever_it_is(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_long(saved(text), Hints())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("new,newer\n1,05\n", [("new", "newer"), ("1", "05")]),
        ("user item\nann x\n", [("ann", "x")]),
        ("what;who\nx;ann\n", [("ann", "x")]),
        ("1,2,4.5\n", [("1", "2")]),
    ],
)
def test_a_first_pair_is_not_taken_for_a_header(saved, text, expected):
    assert (
        entries(read_long(saved(text), Hints(decimal="."), pair_names=["who", "what"])) == expected
    )


def test_filmtrust_agrees_with_pandas(shared_data):
    path = shared_data / "filmtrust.txt"
    expected = pd.read_csv(path, sep=" ", header=None, dtype={0: str, 1: str})
    assert entries(read_long(path, Hints())) == list(expected.itertuples(index=False, name=None))
