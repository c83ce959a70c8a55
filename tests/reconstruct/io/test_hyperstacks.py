import shutil
import tracemalloc

import numpy as np
import pytest
import tifffile

from reconstruct import InputError
from reconstruct.io import open_files, read_frames

SERIES = np.random.default_rng(1).integers(0, 4096, (2, 3, 4, 20, 24), dtype=np.uint16)
"""Time, position or channel, z, y, x."""


def assert_points(files, expected=SERIES):
    assert files.shape == expected.shape[:2]
    for time, position in np.ndindex(files.shape):
        assert np.array_equal(files.at(time, position).values, expected[time, position])
    with pytest.raises(InputError, match="choose --time from 0 to 1"):
        files.at()
    with pytest.raises(InputError, match="choose --position"):
        files.at(0, 3)


def test_the_images_of_an_ome_tiff_are_positions(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for images in SERIES.swapaxes(0, 1):
            tiff.write(images, photometric="minisblack", metadata={"axes": "TZYX"})
    assert_points(open_files([tmp_path / "a.ome.tif"]))


def test_a_micromanager_set_gives_each_point_its_own_z(tmp_path, save_micromanager):
    save_micromanager(tmp_path / "run", SERIES, [50, 52, 54, 59], 0.25, [10, 20, 20, 40])
    files = open_files([tmp_path / "run"])
    assert_points(files)
    recorded = files.at(1, 2).recorded
    assert recorded.z_um == (250, 252, 254, 259)
    assert recorded.exposure_s == pytest.approx((0.01, 0.02, 0.02, 0.04))
    assert "run_MMStack_Pos2.ome.tif" in files.notes[0]
    (tmp_path / "run/run_MMStack_Pos1.ome.tif").unlink()
    with pytest.raises(InputError, match="is missing"):
        open_files([tmp_path / "run"]).at(0, 1)


def test_numbered_files_are_sorted_into_points(tmp_path):
    for t, p, z in np.ndindex(SERIES.shape[:3]):
        name = f"img_channel000_position{p:03}_time{t:09}_z{z:03}.tif"
        tifffile.imwrite(tmp_path / name, SERIES[t, p, z])
    assert_points(open_files([tmp_path]))
    (tmp_path / name).unlink()
    with pytest.raises(InputError, match="count 24 images, and there are 23"):
        open_files([tmp_path])


def test_unlabelled_axes_must_be_stated(tmp_path):
    np.save(tmp_path / "a.npy", SERIES.transpose(3, 4, 2, 1, 0))
    tifffile.imwrite(tmp_path / "a.tif", SERIES, photometric="minisblack")
    for name, axes in (("a.npy", "yxzpt"), ("a.tif", "tpzyx")):
        with pytest.raises(InputError, match="--axes"):
            open_files([tmp_path / name])
        assert_points(open_files([tmp_path / name], axes=axes))


def test_grey_channels_are_chosen_and_named_colours_are_colour(tmp_path, save_ngff):
    tifffile.imwrite(tmp_path / "a.tif", SERIES.swapaxes(1, 2), imagej=True)
    save_ngff(tmp_path / "a.zarr", SERIES, "tczyx", [1] * 5, labels=["BF", "GFP", "DAPI"])
    for name in ("a.tif", "a.zarr"):
        with pytest.raises(InputError, match="3 channels: choose --channel-index"):
            open_files([tmp_path / name])
        assert_points(open_files([tmp_path / name], channel_index=2), SERIES[:, 2:])
    save_ngff(tmp_path / "b.zarr", SERIES, "tczyx", [1] * 5, labels=["Red", "Green", "Blue"])
    assert np.array_equal(open_files([tmp_path / "b.zarr"]).at(1).values, SERIES[1].swapaxes(0, 1))


def test_a_lone_time_axis_is_frames_and_says_so(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", SERIES[0, 0], imagej=True, metadata={"axes": "TYX"})
    frames = read_frames([tmp_path / "a.tif"])
    assert np.array_equal(frames.values, SERIES[0, 0])
    assert "--axes tyx" in frames.notes[0]
    assert open_files([tmp_path / "a.tif"], axes="tyx").shape == (4, 1)


def test_a_lost_chunk_spoils_only_its_own_point(tmp_path, save_ngff):
    save_ngff(tmp_path / "a.zarr", SERIES[:, 0], "tzyx", [1] * 4)
    shutil.rmtree(tmp_path / "a.zarr/s0/c/1/2")
    files = open_files([tmp_path / "a.zarr"])
    assert np.array_equal(files.at(0).values, SERIES[0, 0])
    with pytest.raises(InputError, match="is missing"):
        files.at(1)


def test_one_point_takes_the_memory_of_one_point(tmp_path):
    series = np.ones((100, 4, 128, 128), np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", series, imagej=True, metadata={"axes": "TZYX"})
    files = open_files([tmp_path / "a.tif"])
    tracemalloc.start()
    try:
        assert sum(files.at(time).values.sum() for time in range(100)) == series.size
        assert tracemalloc.get_traced_memory()[1] < 4 * series[0].nbytes
    finally:
        tracemalloc.stop()


def test_a_further_letter_runs_across_the_files(tmp_path):
    for number, frame in enumerate(SERIES[0, 0]):
        tifffile.imwrite(tmp_path / f"{number}.tif", np.dstack([frame] * 3))
    assert np.array_equal(read_frames([tmp_path], axes="zyx").values, SERIES[0, 0])
    assert np.array_equal(open_files([tmp_path], axes="tyx").at(2).values, SERIES[0, 0, 2:3])
