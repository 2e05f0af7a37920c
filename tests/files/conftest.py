import pytest

import skerry
from skerry.files.reader import Reader
from skerry.landscape.data import ColumnRequest, MatrixRequest


@pytest.fixture
def columns(write):
    """Read columns from a file with this content."""

    def read(content, *wanted, name="p.csv", **settings):
        requests = [ColumnRequest(name, column=which, **settings) for which in wanted or [None]]
        found = Reader(write(name, content).parent).answer(requests)
        return [found[request] for request in requests]

    return read


@pytest.fixture
def matrix(write):
    """Read a matrix or an edge list from a file with this content."""

    def read(content, name="m.csv", **settings):
        request = MatrixRequest(name, **settings)
        return Reader(write(name, content).parent).answer([request])[request]

    return read


@pytest.fixture
def scenario(write):
    """Load a ceiling model with these lines in its two tables."""

    def load(patches, projection):
        return skerry.load(write("s.toml", f'model = "ceiling"\n[patches]\n{patches}\n[projection]\n{projection}'))

    return load
