"""Channels for tests, and every format to save them in, each written by another library."""

import h5py
import hdf5storage
import numpy as np
import scipy.io


def random_channels(seed=0, aps=2, per_ap=2, dl_ues=2, ul_ues=1, rx=6):
    """A small, feasible problem whose matrices are not square."""
    rng, tx = np.random.default_rng(seed), aps * per_ap

    def gaussian(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    return {
        "h_target": 1e-6 * gaussian(rx, tx),
        "h_residual": 1e-7 * gaussian(rx, tx),
        "h_dl": 1e-4 * gaussian(tx, dl_ues),
        "h_ul": 1e-4 * gaussian(rx, ul_ues),
        "antennas_per_ap": per_ap,
        "noise_power_w": 1e-12,
        "ap_power_w": 1.0,
        "ue_power_w": 0.1,
        "dl_target_db": 3.0,
        "ul_target_db": 0.0,
    }


def stacked(pages, side, keys=("h_target", "h_residual", "h_dl", "h_ul")):
    axis = 0 if side == "first" else -1
    return pages[0] | {key: np.stack([page[key] for page in pages], axis) for key in keys}


def _npz(save, order="C"):
    def write(path, arrays):
        with path.open("wb") as file:
            save(file, **{k: np.asarray(v, order=order) for k, v in arrays.items()})

    return write


def _hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, value in arrays.items():
            if isinstance(value, dict):
                file.create_group(name).update(value)
            else:
                file.create_dataset(
                    name, data=value, compression="gzip" if np.ndim(value) else None
                )


def _v73(path, arrays):
    hdf5storage.savemat(str(path), arrays, appendmat=False, store_python_metadata=False)


def _octave_text(arrays):
    """As Octave's plain `save` lays it out: a matrix by rows, and more axes by columns."""
    for name, value in arrays.items():
        yield f"# name: {name}"
        if isinstance(value, dict):
            yield f"# type: scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}"
            yield from _octave_text(value)
        elif isinstance(value, str):
            yield f"# type: sq_string\n# elements: 1\n# length: {len(value)}\n{value}"
        else:
            yield from _octave_numbers(np.asarray(value))
        yield "\n"


def _octave_numbers(array):
    is_complex = np.iscomplexobj(array)
    word = np.vectorize(
        lambda x: f"({x.real:.17g},{x.imag:.17g})" if is_complex else f"{x:.17g}", otypes=[object]
    )
    yield f"# type: {'complex ' * is_complex}{'matrix' if array.ndim else 'scalar'}"
    if array.ndim > 2:
        yield f"# ndims: {array.ndim}\n {' '.join(map(str, array.shape))}"
        yield from word(array.ravel("F"))
        return
    if array.ndim:
        yield "# rows: {}\n# columns: {}".format(*np.atleast_2d(array).shape)
    yield from (" " + " ".join(row) for row in word(np.atleast_2d(array)))


def _octave(path, arrays):
    path.write_text("\n".join(["# Created by Octave", *_octave_text(arrays)]), encoding="utf-8")


WRITERS = {
    "npz": _npz(np.savez),
    "npz by columns": _npz(np.savez, "F"),
    "npz compressed": _npz(np.savez_compressed),
    "mat v5": lambda path, arrays: scipy.io.savemat(path, arrays, appendmat=False),
    "mat v7": lambda path, arrays: scipy.io.savemat(path, arrays, False, do_compression=True),
    "mat v7.3": _v73,
    "hdf5": _hdf5,
    "octave": _octave,
}


def saved(folder, arrays, kind="npz", name="channels"):
    path = folder / f"{name}.{kind.split()[0]}"
    WRITERS[kind](path, arrays)
    return path
