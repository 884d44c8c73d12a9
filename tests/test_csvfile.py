import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris.errors import InputError
from pixris.files.lines import MAX_LINE_LENGTH
from pixris.files.table import MAX_COLUMNS, read_csv

NAMES = {"theta_in": (), "power": ("rssi",)}


def read(folder, text, encoding="utf-8", **options):
    path = folder / "table.csv"
    path.write_bytes(text.encode(encoding))
    return read_csv(path, NAMES, **options).named


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "theta_in_deg,power_dbm\n1.5,-40\n20,-3.25\n",
        "Theta In (°);RSSI [dBm]\r\n1,5;-40\r\n20;-3,25",
        "theta_in,power\n(deg),[dBm]\n1.5,-40\n20,-3.25\n",
        "theta_in,power\n1.5deg,-40 dBm\n20deg,-3.25 dBm\n",
        "sep=|\ntheta_in_deg|power_dbm\n1.5|-40\n20|-3.25\n",
        'Power, measured "today\n\nTHETA_IN_DEG\tPOWER_DBM\t\n\t\t\n1.5\t-40\t\n\n20\t-3.25\t\n',
        'note, "theta_in_deg", "power_dbm"\n"a,\nb", "1,5", "-40"\né, 20 , "-3,25"\n',
        '# theta_in_deg  power_dbm\n 1.5  -40\n# a "remark\n20   -3.25 \n',
        "theta_in_deg,power_dbm\n1.5,-40\ntheta_in_deg,power_dbm\n2e1,-3.25\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, text, encoding):
    columns = read(tmp_path, text, encoding)
    assert [(c.numbers().tolist(), c.unit) for c in (columns["theta_in"], columns["power"])] == [
        ([1.5, 20], "deg"),
        ([-40, -3.25], "dbm"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title\ntheta_in,power\n\n1,2\n3,n/a\n", "line 5, column 'power': 'n/a' is not a number"),
        ("theta_in,power\n1,nan\n", "line 2.*not a number"),
        ("power,theta_in\n#N/A,1\n", "line 2.*not a number"),
        ("theta_in,power\n1,\n", "line 2.*empty"),
        ("theta_in,power\n1,2\n3", "line 3.*truncated"),
        ("theta_in,power\n1,5,2,5\n", "line 2.*decimal commas"),
        ('theta_in,power\n1,"1,234"\n', "line 2.*ambiguous"),
        ("theta_in;power\n1;1.234\n2;0,5\n", "line 2.*ambiguous"),
        ("theta_in,power,rssi\n1,2,3\n", "both give power"),
        ("theta_in,power_dbm\n1,2mW\n", "both dbm and mw"),
        ("theta_in,power\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("theta_in,power\n" + "1,2\n" * 11, "limit of 10 rows"),
        ("theta_in" + ",x" * MAX_COLUMNS, "limit of 10,000 columns"),
        ("theta_in,power\n" + "1" * (MAX_LINE_LENGTH + 1), "line 2: longer than"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, max_rows=10)["power"].numbers()


@pytest.mark.parametrize("cell", ["2,400,000", "2.400.000", "2 400 000", "2.400.000,0", "2,400,000.0"])
def test_thousands_are_read_where_they_are_unambiguous(tmp_path, cell):
    assert read(tmp_path, f"theta_in;power\n1;{cell}\n")["power"].numbers().tolist() == [2.4e6]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=8), st.sampled_from([",.", ";,", ";.", "\t."])
)
def test_numbers_survive_any_spelling(tmp_path_factory, values, marks):
    rows = "".join(f"0{marks[0]}{repr(value).replace('.', marks[1])}\n" for value in values)
    columns = read(tmp_path_factory.mktemp("csv"), f"theta_in{marks[0]}power\n{rows}")
    np.testing.assert_array_equal(columns["power"].numbers(), values)
