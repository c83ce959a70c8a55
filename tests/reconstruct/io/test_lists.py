import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconstruct import InputError
from reconstruct.io.lists import read_list


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=60))
def test_typed_numbers_come_back_exactly(numbers):
    assert read_list(",".join(map(repr, numbers))) == tuple(numbers)


@pytest.mark.parametrize(
    "text",
    [
        "-6.5\n0\n6.5\n",
        "-6.5, 0, 6.5",
        "Planes of 3 May\n\nz (um)\r\n-6.5\r\n0\r\n\r\n6.5",
        "-6,5;0;6,5",
        "z\n-6,5\n0\n6,5\n",
        '"z"\n"\N{MINUS SIGN}6.5",\n"0",\n"6.5",  # top\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "z.csv").write_bytes(text.encode(encoding))
    assert read_list("z.csv", tmp_path) == (-6.5, 0, 6.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,-6.5\n2,6.5\n", "several columns"),
        ("1,5\n2,10\n3,15\n", "two columns or a decimal comma"),
        ("1\ntwo\n3\n", "line 2"),
        ("-6um\n0\n6\n", "line 1"),
        ("z\n#DIV/0!\n0\n6\n", "line 2"),
        ("z\n", "no numbers"),
    ],
)
def test_an_unclear_list_is_refused(tmp_path, text, message):
    (tmp_path / "z.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_list("z.csv", tmp_path)
