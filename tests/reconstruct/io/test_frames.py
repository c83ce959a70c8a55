import contextlib
import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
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


def save_matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["I"] = STACK.transpose(1, 2, 0).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_numbered(path):
    with h5py.File(path, "w") as file:
        for number, frame in zip((2, 10, 11), STACK, strict=True):
            file[f"frame_{number}/raw"] = frame


def save_lzw(path, dtype=np.uint16):
    first, *rest = map(Image.fromarray, STACK.astype(dtype))
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def save_tiff(values=STACK, **options):
    return lambda path: tifffile.imwrite(path, values, photometric="minisblack", **options)


SAVERS = {
    "lzw.tif": save_lzw,
    "lzw-float.tif": lambda path: save_lzw(path, np.float32),
    "deflate.tif": save_tiff(compression="zlib", predictor=True, byteorder=">", metadata=None),
    "tiled.tif": save_tiff(STACK.astype(float), tile=(16, 16), bigtiff=True),
    "one-header.tif": save_tiff(imagej=True, truncate=True),
    "sideways.tif": save_tiff(STACK.transpose(1, 2, 0)),
    "a.ome.tif": save_tiff(),
    "rgb.tif": lambda path: tifffile.imwrite(path, np.stack([STACK] * 3, -1)),
    "swapped.npy": lambda path: np.save(path, np.asfortranarray(STACK, ">f4")),
    "hdf5.mat": save_matlab_73,
    "numbered.h5": save_numbered,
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


@pytest.mark.parametrize("options", [{"metadata": None}, {"imagej": True}, {"ome": True}, {}])
def test_a_tiff_never_gives_fewer_frames_wherever_it_is_cut(tmp_path, options):
    path = tmp_path / "a.tif"
    save_tiff(compression=None if "imagej" in options else "zlib", **options)(path)
    whole = path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        between_pages = [page.offset for page in tiff.pages]
    for length in [*between_pages, *range(0, len(whole), 97)]:
        path.write_bytes(whole[:length])
        with contextlib.suppress(InputError):
            assert np.array_equal(read_frames([path]).values, STACK), length
            assert length not in between_pages


def png(width, height, depth, colour_type, rows):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    parts = chunk(b"IHDR", header), chunk(b"IDAT", pixels), chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)


@pytest.mark.parametrize(("colour_type", "greys", "alphas"), [(2, 3, 0), (6, 3, 1), (4, 1, 1)])
def test_a_png_of_sixteen_bit_colour_keeps_every_bit(tmp_path, colour_type, greys, alphas):
    samples = np.dstack([STACK[0]] * greys + [np.full_like(STACK[0], 65535)] * alphas)
    (tmp_path / "a.png").write_bytes(png(24, 20, 16, colour_type, samples.astype(">u2")))
    assert np.array_equal(read_frames([tmp_path / "a.png"]).values, STACK[:1])


def test_packed_twelve_bits_are_unpacked(tmp_path):
    bits = np.unpackbits(STACK[0].astype(">u2").view(np.uint8)).reshape(20, 24, 16)[..., 4:]
    tifffile.imwrite(tmp_path / "a.tif", np.packbits(bits).reshape(20, 36), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        tiff.pages[0].tags["ImageWidth"].overwrite(24)
        tiff.pages[0].tags["BitsPerSample"].overwrite(12)
    assert np.array_equal(read_frames([tmp_path / "a.tif"]).values, STACK[:1])


def absurd_tiff(path, **options):
    save_tiff(STACK[0], metadata=None, **options)(path)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for name in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[name].overwrite(2_000_000, dtype=4)


def absurd_ome(path):
    save_tiff(ome=True)(path)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('SizeT="1"', 'SizeT="900000000"'))


def absurd_npy(path):
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (100, 5000, 5000)}
        np.lib.format.write_array_header_1_0(file, header)


def absurd_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (100, 5000, 5000), "f4", chunks=(1, 50, 50))[0, 0, 0] = 1


@pytest.mark.parametrize(
    "save",
    [
        absurd_tiff,
        lambda path: absurd_tiff(path, compression="zlib"),
        absurd_ome,
        absurd_npy,
        absurd_hdf5,
        lambda path: path.write_bytes(png(60_000, 60_000, 16, 0, STACK[0])),
        lambda path: zarr.create_array(path, shape=(100, 5000, 5000), dtype="f4"),
        lambda path: zarr.create_array(path, shape=(10**6, 5000, 5000), dtype="f4"),
    ],
)
def test_an_absurd_header_is_refused_before_memory_is_taken(tmp_path, save):
    save(tmp_path / "a")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"claims|never written|missing"):
            read_frames([tmp_path / "a"])
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_folder_goes_by_content_and_skips_notes(tmp_path):
    for name, frame in zip(("z2", "z10.dat", "z11.png"), STACK, strict=True):
        Image.fromarray(frame).save(tmp_path / name, "PNG")
    (tmp_path / "z.txt").write_text("1,2,3")
    assert np.array_equal(read_frames([tmp_path]).values, STACK)
    (tmp_path / "z12.png").touch()
    with pytest.raises(InputError, match=r"z12\.png is empty"):
        read_frames([tmp_path])


def test_arrays_are_named_after_a_colon_or_by_wildcard(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for number in range(12):
            file[f"v{number}/phase"], file[f"v{number}/amplitude"] = STACK[0] + number, STACK[1]
    with pytest.raises(InputError, match=r"v\*/amplitude, v\*/phase"):
        read_frames([tmp_path / "a.h5"])
    values = read_frames([tmp_path / "a.h5:v*/phase"]).values
    assert (values - STACK[0])[:, 0, 0].tolist() == list(range(12))


def test_a_soft_link_names_its_array(tmp_path):
    save_hdf5(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["scan/data"] = h5py.SoftLink("frames")
    assert np.array_equal(read_frames([tmp_path / "a.h5:/scan/data"]).values, STACK)


def test_an_hdf5_link_is_followed_only_by_name_and_is_reported(tmp_path):
    save_hdf5(tmp_path / "pixels.h5")
    (tmp_path / "inner").mkdir()
    for name, target in (("a.h5", "pixels.h5"), ("inner/a.h5", "../pixels.h5")):
        with h5py.File(tmp_path / name, "w") as file:
            file["data"] = h5py.ExternalLink(target, "scan/frames")
    with pytest.raises(InputError, match="links to other files"):
        read_frames([tmp_path / "a.h5"])
    frames = read_frames([tmp_path / "a.h5"], array="data")
    assert np.array_equal(frames.values, STACK)
    assert "pixels.h5" in frames.notes[0]
    with pytest.raises(InputError, match="outside its own folder"):
        read_frames([tmp_path / "inner/a.h5"], array="data")


@pytest.mark.parametrize("sidecar", [False, True])
def test_an_ome_set_is_read_once_and_says_which_files_it_took(tmp_path, sidecar):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{z}.ome.tif">u{z}</UUID>'
        "</TiffData>"
        for z in range(3)
    )
    image = (
        '<Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="20" '
        f'SizeZ="3" SizeC="1" SizeT="1" PhysicalSizeX="0.2" PhysicalSizeY="0.2">{planes}</Pixels>'
        "</Image>"
    )
    xml = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
    (tmp_path / "a.companion.ome").write_text(f'{xml}UUID="c">{image}</OME>')
    inside = '<BinaryOnly MetadataFile="a.companion.ome" UUID="c"/>' if sidecar else image
    for z, frame in enumerate(STACK):
        description = f'{xml}UUID="u{z}">{inside}</OME>'
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", frame, description=description, metadata=None)
    for path in (tmp_path, tmp_path / "1.ome.tif"):
        frames = read_frames([path])
        assert np.array_equal(frames.values, STACK)
        assert "2.ome.tif" in frames.notes[0]
        assert frames.recorded.pixel_um == 0.2
    (tmp_path / "2.ome.tif").unlink()
    with pytest.raises(InputError, match=r"2\.ome\.tif', which is missing"):
        read_frames([tmp_path])
