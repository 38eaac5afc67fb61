import pytest

from composite_networks.readers import load


@pytest.fixture
def read(tmp_path):
    """Writes a file of this name, and loads it."""

    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / name)

    return write


@pytest.fixture
def assert_same():
    from pandas.testing import assert_frame_equal

    def compare(system, expected):
        for table in ("buses", "generators", "branches", "common_mode"):
            assert_frame_equal(getattr(system, table), getattr(expected, table), rtol=1e-9)

    return compare
