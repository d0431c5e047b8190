import gzip
import struct
import tracemalloc
import warnings
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from campaign import InputError
from campaign.files.formats import raw
from campaign.files.named_arrays import opened
from tests.files.writers import WRITERS, saved

CUBE = np.arange(60).reshape(3, 4, 5) * (1 - 0.5j)
WITH_STRUCTS = [kind for kind in WRITERS if "npz" not in kind]


def loaded(path, anchor="cube"):
    with opened(path, anchor) as entries:
        return {name: entry.read() for name, entry in entries.items() if entry.fetch}


@pytest.mark.parametrize("kind", WRITERS)
def test_arrays_come_back_as_their_author_saw_them_whole_and_in_pages(tmp_path, kind):
    arrays = {"cube": CUBE, "matrix": CUBE[0].real, "number": 2.5, "word": "spc"}
    with opened(saved(tmp_path, arrays, kind), "cube") as entries:
        for name, value in arrays.items():
            np.testing.assert_array_equal(entries[name].read().squeeze(), value)
        assert entries["cube"].shape == CUBE.shape
        for axis in (2, 0, 1):
            expected = np.moveaxis(CUBE, axis, 0)[1:3]
            np.testing.assert_array_equal(entries["cube"].pages(axis, 1, 3), expected)


def test_files_of_real_matlab_releases_read_as_scipy_reads_them():
    """SciPy ships files of MATLAB 4 to 7, of either byte order, sparse ones among them."""
    folder, compared = Path(scipy.io.matlab.__file__).parent / "tests/data", 0
    if not folder.is_dir():
        pytest.skip("this SciPy came without its test files")
    for path in folder.glob("test*_[4-7].*.mat"):
        if "hdf5" in path.name:
            np.testing.assert_allclose(loaded(path)["testdouble"], [np.arange(9) * np.pi / 4])
            continue
        for name, values in loaded(path).items():
            if values.dtype.kind != "U":
                expected = scipy.io.loadmat(path)[name]
                dense = expected.toarray() if scipy.sparse.issparse(expected) else expected
                np.testing.assert_array_equal(values, dense, err_msg=path.name)
                compared += 1
    assert compared > 25


@pytest.mark.parametrize("kind", WITH_STRUCTS)
def test_the_struct_with_the_required_key_is_unpacked(tmp_path, kind):
    arrays = {"options": {"rho": 0.1}, "ch": {"cube": CUBE, "word": "spc"}, "beside": 1.0}
    found = loaded(saved(tmp_path, arrays, kind))
    assert set(found) == {"cube", "word", "beside"}
    np.testing.assert_array_equal(found["cube"], CUBE)

    beside = loaded(saved(tmp_path, {"old": {"cube": 2 * CUBE}, "cube": CUBE}, kind, "beside"))
    np.testing.assert_array_equal(beside["cube"], CUBE)
    with pytest.raises(InputError, match="a and b both hold cube"):
        loaded(saved(tmp_path, {"a": {"cube": CUBE}, "b": {"cube": CUBE}}, kind, "two"))
    twice = saved(tmp_path, {"a": {"cube": CUBE, "x": 1.0}, "x": 2.0}, kind, "twice")
    with opened(twice, "cube") as entries, pytest.raises(InputError, match="alone and in a"):
        entries["x"].read()


def test_an_object_in_the_workspace_spoils_nothing_else(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    # An object has no shape: its flags are followed by its name, its type system and its class.
    words = b"".join(element(1, word) for word in (b"note", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + words + element(14, b""))
    path = saved(tmp_path, {"cube": CUBE}, "mat v5")
    content = path.read_bytes()
    path.write_bytes(content[:128] + opaque + content[128:])
    with opened(path, "cube") as entries:
        np.testing.assert_array_equal(entries["cube"].read(), CUBE)
        with pytest.raises(InputError, match=r"note: .* MATLAB object"):
            entries["note"].read()


def test_octave_s_special_matrices_are_read_and_its_cells_passed_over(tmp_path):
    blocks = [
        "c\n# type: cell\n# rows: 1\n# columns: 1",
        "<cell-element>\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1",
        "hidden\n# type: scalar\n9",
        "r\n# type: double_range\n# base, limit, increment\n0 0.3 0.1",
        "d\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n3\n4",
        "s\n# type: sparse complex matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n2 1 (5,-1)",
        "i\n# type: int32 matrix\n# ndims: 2\n 2 2\n 1\n 2\n 3\n 4",
        "e\n# type: null_matrix\n# rows: 0\n# columns: 0",
    ]
    (tmp_path / "a").write_bytes("".join(f"# name: {b}\n\n\n" for b in blocks).encode())
    found = loaded(tmp_path / "a")
    assert set(found) == set("rdsie")
    np.testing.assert_allclose(found["r"], [[0, 0.1, 0.2, 0.3]])
    assert found["d"].tolist() == [[3, 0], [0, 4]]
    assert found["s"].tolist() == [[0, 0], [5 - 1j, 0]]
    assert found["i"].tolist() == [[1, 3], [2, 4]]
    assert found["e"].size == 0


def test_sparse_matrices_of_v73_and_octave_s_hdf5_are_read(tmp_path):
    matrix = scipy.sparse.csc_array([[0, 2.0, 0], [1, 0, 3]])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        sparse, octave = file.create_group("sparse"), file.create_group("octave")
        sparse.attrs["MATLAB_sparse"], octave.attrs["OCTAVE_NEW_FORMAT"] = 2, 1
        sparse.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        octave.update(type=np.bytes_("matrix"), value=matrix.toarray().T)
    for values in loaded(tmp_path / "a.h5").values():
        np.testing.assert_array_equal(values, matrix.toarray())
    assert len(loaded(tmp_path / "a.h5")) == 2


def test_hdf5_data_in_other_files_are_not_followed(tmp_path):
    other = saved(tmp_path, {"cube": CUBE}, "hdf5", "other")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(other, "cube")
        file.create_dataset("outside", (4,), "u1", external=[(other, 0, 4)])
        layout = h5py.VirtualLayout(CUBE.shape, complex)
        layout[:] = h5py.VirtualSource(other, "cube", CUBE.shape)
        file.create_virtual_dataset("virtual", layout)
    with opened(tmp_path / "a.h5", "cube") as entries:
        assert ["stored elsewhere" in entry.other for entry in entries.values()] == [True] * 3


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"not channels", "not a readable"),
        (b"", "not a readable"),
        (gzip.compress(b"# Created by Octave", mtime=0), "save with -v7"),
        (b"Octave-1-L\0", "save with -v7"),
        (b"\x93NUMPY\1\0", "numpy.savez"),
    ],
)
def test_a_file_of_another_kind_is_refused(tmp_path, content, said):
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(InputError, match=said):
        loaded(tmp_path / "a.mat")


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in ("mat v7.3", "hdf5")])
def test_a_damaged_file_is_refused_or_read_and_a_checksum_is_heeded(tmp_path, kind):
    path, rng = saved(tmp_path, {"word": "spc", "cube": CUBE}, kind), np.random.default_rng(0)
    whole = path.read_bytes()
    for place in rng.integers(len(whole), size=40):
        flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        for content in (flipped, whole[:place]):
            path.write_bytes(content)
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                found = loaded(path)
                if kind not in ("mat v5", "octave"):
                    np.testing.assert_array_equal(found.get("cube", CUBE), CUBE)


@pytest.mark.parametrize("kind", ["npz", "npz compressed", "mat v5", "mat v7", "hdf5"])
@pytest.mark.parametrize("axis", [0, 2])
def test_a_page_needs_far_less_memory_than_its_file(tmp_path, monkeypatch, kind, axis):
    monkeypatch.setattr(raw, "IN_MEMORY_BYTES", 2**16)
    monkeypatch.setattr(raw, "_STEP_BYTES", 2**16)
    pages = np.arange(2000.0)[:, None, None] * np.full((16, 16), 1 + 2j)
    path = saved(tmp_path, {"cube": np.moveaxis(pages, 0, axis).copy()}, kind)
    tracemalloc.start()
    try:
        with opened(path, "cube") as entries:
            found = [entries["cube"].pages(axis, start, start + 2) for start in (1998, 7)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(found, [pages[1998:], pages[7:9]])
    assert peak < pages.nbytes / 8
