"""Small files that declare huge sizes are refused before memory is spent on them."""

import gzip
import io
import os
import struct
import subprocess
import sys
import zipfile

import h5netcdf
import numpy as np
import pytest
from scipy.io import savemat

from skerry import InputError
from skerry.files import isolation
from skerry.support import limits

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
import skerry
for path in sys.argv[1:]:
    try:
        skerry.load(path)
        print("accepted")
    except skerry.InputError as error:
        print(str(error).replace("\\n", " "))
"""


def npy(shape):
    np.lib.format.write_array_header_1_0(
        stream := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue() + bytes(64)


def zipped(name, content, declared=None):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
        archive.getinfo(name).file_size = declared or len(content)
    return stream.getvalue()


def saved(save, *arguments, **named):
    save(stream := io.BytesIO(), *arguments, **named)
    return stream.getvalue()


def netcdf(stream):
    with h5netcdf.File(stream, "w") as file:
        file.dimensions = {"site": 10**6}
        file.create_variable("flow", ("site", "site"), "f8", chunks=(10, 10))


def r_sequence(length):
    def symbol(name):
        return struct.pack(">iiii", 2, 1, 0x40009, len(name)) + name

    info = symbol(b"compact_intseq") + symbol(b"base") + struct.pack(">iiiii", 2, 13, 1, 13, 254)
    return b"X\n" + struct.pack(">iiii", 2, 0, 0, 238) + info + struct.pack(">iidddi", 14, 3, length, 1, 1, 254)


def hostile_files():
    market = "%%MatrixMarket matrix "
    matlab = saved(savemat, {"m": np.ones((3, 3))}).replace(struct.pack("<ii", 3, 3), struct.pack("<ii", 10**5, 10**5))
    return {
        "a.npy": (npy((10**5, 10**5)), "too short"),
        "b.npz": (zipped("m.npy", npy((10**5, 10**5))), "too short"),
        "c.npz": (zipped("m.npy", npy((20_000, 20_000)), 4 * 10**9), "unpacked bytes"),
        "d.npz": (saved(np.savez, format="coo", shape=[10**12] * 2, data=[1], row=[0], col=[0]), "over the limit"),
        "e.xlsx": (zipped("xl/worksheets/sheet1.xml", b"<", 4 * 10**9), "unpacked bytes"),
        "f.mtx": (market + "coordinate real general\n9 9 40000000\n1 1 1\n", "too short"),
        "g.mtx": (market + "coordinate real general\n2000000000 2000000000 1\n1 1 1\n", "over the limit"),
        "h.mtx": (market + "array real general\n100000 100000\n1\n", "over the limit"),
        "i.mat": (matlab, "over the limit"),
        "j.nc": (saved(netcdf), "over the limit"),
        "k.rds": (r_sequence(2e9), "over the limit"),
        "l.csv": (
            "," + ",".join(f"p{n}" for n in range(20_000)) + "".join(f"\np{n},1" for n in range(20_000)),
            "limit",
        ),
        "m.csv.gz": (gzip.compress(b"0," * 15_000_000, 1), "in a line"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_huge_inputs_are_refused_under_a_memory_cap(write, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    expected = {"/dev/zero": "device", "pipe": "device", "big.csv": "bytes is over the limit"}
    for name, (content, message) in hostile_files().items():
        write(name, content)
        expected[name] = message
    start = 'model = "ceiling"\n[patches]\ncapacity = 1\nsurvival = 0.5\nfecundity = 1\n'
    cases = {f'{start}[dispersal]\nfile = "{name}"\nrows = "to"': message for name, message in expected.items()}
    cases[f'{start}[dispersal]\ngraph = "ring"\nsize = {10**12}'] = "patches is over the limit"
    cases[f'{start}[dispersal]\ngraph = "complete"\nsize = 50000'] = "links is over the limit"
    cases[f'{start}x = {list(range(20_000))}\ny = 0\n[dispersal]\nkernel = "1"'] = "smaller max_distance"
    paths = [write(f"{number}.toml", text) for number, text in enumerate(cases)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    for said, message in zip(done.stdout.splitlines(), cases.values(), strict=True):
        assert message in said


def test_a_packed_file_is_measured_unpacked(matrix, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked bytes"):
        matrix(gzip.compress(b"0,0\n" * 10_000), "m.csv.gz")


@pytest.mark.parametrize(("limit", "edges"), [("LINKS", (1, 2, 3)), ("PATCHES", (1, 2, 3)), ("PATCHES", None)])
def test_reading_stops_at_a_limit(limit, edges, matrix, monkeypatch):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(InputError, match="over the limit of 20"):
        matrix("".join(f"{at},{at + 1},0.5\n" for at in range(30)), edges=edges)


@pytest.mark.parametrize("fate", ["import os; os._exit(139)", "import time; time.sleep(60)"])
def test_a_reader_that_crashes_or_stalls_is_reported(fate, matrix, monkeypatch):
    monkeypatch.setattr(isolation, "_COMMAND", ("-c", fate))
    monkeypatch.setattr(limits, "READER_SECONDS", 0.05)
    with pytest.raises(InputError, match=r"m\.mat: the MATLAB reader crashed or stalled"):
        matrix(saved(savemat, {"m": np.eye(2)}), "m.mat")


def test_a_reader_imports_nothing_from_the_working_folder(matrix, write, monkeypatch):
    monkeypatch.chdir(write("json.py", "raise SystemExit(3)").parent)
    assert matrix(saved(savemat, {"m": np.eye(2)}), "m.mat").entries.nnz == 2
