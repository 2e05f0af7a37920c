import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry.report.content import Column, Table
from skerry.report.spreadsheets import write_csv


def read_back(folder, *columns):
    write_csv(Table("t", "T", [Column(f"c{n}", "", values) for n, values in enumerate(columns)]), folder / "t.csv")
    with (folder / "t.csv").open(newline="", encoding="utf-8") as file:
        return list(zip(*list(csv.reader(file))[1:], strict=True))


@pytest.mark.parametrize("holder", [list, np.array])
@given(rows=st.lists(st.tuples(st.text('aÎ珊 ,"\n\r;'), st.floats()), min_size=1))
def test_the_standard_reader_gets_back_what_was_written(tmp_path_factory, holder, rows):
    names, numbers = [f"n{name}" for name, _ in rows], [number for _, number in rows]
    texts, cells = read_back(tmp_path_factory.getbasetemp(), holder(names), holder(numbers))
    assert list(texts) == names
    np.testing.assert_array_equal([float(cell or "nan") for cell in cells], numbers)
    assert "nan" not in cells


def test_formulas_are_disarmed_but_numbers_are_not(tmp_path):
    names, flags = read_back(tmp_path, ["=1+1", " @A1", "-3", "<b>"], np.array([True, False, True, True]))
    assert names == ("'=1+1", "' @A1", "-3", "<b>")
    assert flags[:2] == ("TRUE", "FALSE")
