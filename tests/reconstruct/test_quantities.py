import numpy as np
import pytest

from reconstruct import InputError, Result
from reconstruct.dic.settings import DicSettings
from reconstruct.quantities import converted, line_profile, one_slice, region_statistics, scales
from reconstruct.settings import Settings

RADIUS_UM, PIXEL_UM, EXCESS = 5.0, 0.2, 0.018
BALL_PG = 4 / 3 * np.pi * RADIUS_UM**3 * 0.1  # An excess of 0.018 is 0.1 pg in each um^3.
AXIS_UM = (np.arange(61) - 30) * PIXEL_UM


def result_of(values, settings=None, valid=None, pixel_um=PIXEL_UM, **about):
    return Result(
        map=np.float32(values),
        pixel_um=pixel_um,
        valid=np.ones(np.shape(values), bool) if valid is None else valid,
        settings=settings or Settings(wavelength_nm=532),
        **about,
    )


@pytest.mark.parametrize(
    "settings", [Settings(wavelength_nm=532), DicSettings(wavelength_nm=(532, 450))]
)
def test_one_radian_at_532_nm_is_84_7_nm_and_back(settings):
    phase = result_of(np.ones((3, 4)), settings)
    path = converted(phase, scales(phase)[1])
    assert (path.unit, path.map[0, 0]) == ("nm", pytest.approx(84.67, abs=0.01))
    assert converted(path, scales(path)[1]).map == pytest.approx(1)


def test_a_ball_weighs_the_same_from_its_phase_its_path_and_its_index():
    across = np.hypot(*np.ix_(AXIS_UM, AXIS_UM))
    path_nm = 2e3 * EXCESS * np.sqrt(np.maximum(RADIUS_UM**2 - across**2, 0))
    index = EXCESS * (np.hypot(across, AXIS_UM[:, None, None]) < RADIUS_UM)
    for result in (
        result_of(path_nm * 2 * np.pi / 532),
        result_of(path_nm, quantity="optical path", unit="nm"),
        result_of(index, quantity="index", unit=""),
    ):
        assert region_statistics(result).dry_mass_pg == pytest.approx(BALL_PG, rel=0.01)
        assert region_statistics(result, None, 0.36).dry_mass_pg == pytest.approx(
            BALL_PG / 2, rel=0.01
        )


def test_statistics_leave_out_masked_pixels_through_every_slice():
    random = np.random.default_rng(0)
    values, valid = random.normal(size=(3, 7, 5)), random.random((3, 7, 5)) > 0.3
    region = random.random((7, 5)) > 0.5
    volume = result_of(values, valid=valid)
    found, kept = region_statistics(volume, region), values[valid & region]
    assert (found.pixels, found.masked) == (len(kept), np.sum(region & ~valid))
    expected = (kept.mean(), kept.std(), kept.min(), kept.max())
    assert (found.mean, found.deviation, found.lowest, found.highest) == pytest.approx(expected)
    assert region_statistics(one_slice(volume, 1)).mean == pytest.approx(values[1][valid[1]].mean())
    assert region_statistics(volume, np.zeros((7, 5), bool)).mean is None


def test_no_mass_is_given_where_it_cannot_be_known():
    ones = np.ones((4, 4))
    for result in (
        result_of(ones, Settings()),
        result_of(ones, pixel_um=None),
        result_of(ones, quantity="height", unit="nm"),
    ):
        assert region_statistics(result).dry_mass_pg is None
    with pytest.raises(InputError, match="increment"):
        region_statistics(result_of(ones), None, 0)


def test_a_profile_follows_a_ramp_and_ends_with_the_map():
    y, x = np.indices((9, 12))
    distance_px, profile = line_profile(2.0 * x + y, x >= 0, (1, 2), (4, 6))
    assert profile == pytest.approx(5 + distance_px * 11 / 5)
    _, beyond = line_profile(2.0 * x + y, x != 10, (0, 9), (0, 13))
    assert np.isnan(beyond).tolist() == [False, True, False, True, True]
