import datetime
import io
import re
import zipfile

import openpyxl
import pytest

from skerry import InputError

TABLE = [["id", "area"], [1.0, 1.234], ["007", 20], ["NA", "2,5"]]
NOTES = [["Made for the survey of 2020"], ["Ask before sharing"]]


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    made.save(stream := io.BytesIO())
    return stream.getvalue()


def altered(content, pattern, replacement):
    """With the XML changed, as another program might have written it."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name).decode()))
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        book(data=TABLE),
        book(empty=[], notes=NOTES, data=TABLE, other=[["year", "catch"], [2020, 5]]),
        book(data=[["Reefs"], [], *([None, *row, None] for row in TABLE), [], ["# checked"]]),
        altered(book(data=TABLE), r'dimension ref="[^"]*"', 'dimension ref="A1:XFD1048576"'),
        altered(book(data=TABLE), r'dimension ref="[^"]*"', 'dimension ref="A1:A1"'),
    ],
    ids=["plain", "several sheets", "title and margin", "declared too large", "declared too small"],
)
def test_a_table(content, columns):
    names, areas = columns(content, "id", "area", name="p.XLSX")
    assert (names.text, list(areas.numbers)) == (["1", "007", "NA"], [1.234, 20, 2.5])


def test_choosing_a_sheet(matrix):
    content = book(notes=NOTES, **{"2011": [[1, 2], [3, 4]], "Autumn": [[5, 6], [7, 8]]})
    with pytest.raises(InputError, match=r'"notes", "2011" and "Autumn"\. Choose one with sheet'):
        matrix(content, "m.xlsx")
    firsts = [matrix(content, "m.xlsx", sheet=sheet).entries.toarray()[0, 0] for sheet in (2, 2011, "2011", "autumn")]
    assert firsts == [1, 1, 1, 5]
    with pytest.raises(InputError, match='no sheet "spring"'):
        matrix(content, "m.xlsx", sheet="spring")
    assert matrix(book(notes=NOTES, only=[[1, 2], [3, 4]]), "m.xlsx").source == 'm.xlsx, sheet "only"'
    with pytest.raises(InputError, match="nothing in it"):
        matrix(book(empty=[]), "m.xlsx")


def test_a_formula_needs_its_stored_result(matrix):
    content = book(data=[[1, "=A1*2"], [3, 4]])
    for uncomputed in (content, altered(content, r"<v ?/>|<v></v>", "<v>0</v>")):
        with pytest.raises(InputError, match=r'line 1, column 2: the formula "=A1\*2" has no stored result'):
            matrix(uncomputed, "m.xlsx", header=False)
    computed = altered(content, r"<v ?/>|<v></v>", "<v>2</v>")
    assert matrix(computed, "m.xlsx").entries.toarray().tolist() == [[1, 2], [3, 4]]


def test_a_date_is_not_a_number(columns):
    (area,) = columns(book(data=[["id", "area"], ["a", datetime.date(2020, 5, 1)]]), "area", name="p.xlsx")
    assert '"2020-05-01" is a date' in area.fault(0)


def test_a_far_row_is_refused_without_walking_to_it(matrix):
    with pytest.raises(InputError, match="rows or more is over the limit"):
        matrix(altered(book(data=[[1, 2], [3, 4]]), 'row r="2"', 'row r="999999999999"'), "m.xlsx")


@pytest.mark.parametrize("name", ["old.xls", "locked.xlsx", "free.ods"])
def test_other_workbooks_get_a_remedy(name, matrix):
    with pytest.raises(InputError, match=r"Save the data as \.xlsx or CSV"):
        matrix(b"PK\x03\x04" if name.endswith("ods") else b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", name)
