import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from reconstruct import InputError
from reconstruct.io import read_frames

STACK = np.random.default_rng(0).integers(0, 4096, (3, 20, 24), dtype=np.uint16)


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file["scan/frames"], file["scan/z"] = STACK, [1, 2, 3]


def save_pages(path):
    for frame in STACK:
        tifffile.imwrite(path, frame, append=True)


SAVERS = {
    "a.tif": lambda path: tifffile.imwrite(path, STACK, photometric="minisblack", byteorder=">"),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "planes.tif": lambda path: tifffile.imwrite(path, STACK, photometric="rgb", planarconfig=2),
    "pages.png": save_pages,
    "a.npy": lambda path: np.save(path, STACK),
    "a.npz": lambda path: np.savez(path, frames=STACK, z=[1, 2, 3]),
    "a.mat": lambda path: scipy.io.savemat(path, {"I": STACK.transpose(1, 2, 0), "z": [1, 2, 3]}),
    "a.h5": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_stack_reads_the_same_from_every_format(tmp_path, name):
    SAVERS[name](tmp_path / name)
    assert np.array_equal(read_frames([tmp_path / name]).values, STACK)


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cut short"):
        read_frames([path])


def test_a_folder_is_read_in_natural_order(tmp_path):
    for number, frame in zip((2, 10, 11), STACK, strict=True):
        Image.fromarray(frame).save(tmp_path / f"z{number}.png")
    assert np.array_equal(read_frames([tmp_path]).values, STACK)


def test_grey_saved_as_colour_is_grey(tmp_path):
    grey = (STACK[0] // 16).astype(np.uint8)
    Image.fromarray(grey).convert("RGB").save(tmp_path / "a.bmp")
    assert np.array_equal(read_frames([tmp_path / "a.bmp"]).values, [grey])


def test_one_of_several_arrays_must_be_named(tmp_path):
    np.savez(tmp_path / "a.npz", cell=STACK.transpose(2, 0, 1), empty=STACK)
    with pytest.raises(InputError, match=r"\(cell, empty\).*--array"):
        read_frames([tmp_path / "a.npz"])
    assert np.array_equal(read_frames([tmp_path / "a.npz"], array="cell", axes="xzy").values, STACK)


def test_frames_of_two_sizes_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", STACK[0])
    np.save(tmp_path / "b.npy", STACK[0, 1:])
    with pytest.raises(InputError, match="same size"):
        read_frames([tmp_path / "a.npy", tmp_path / "b.npy"])
