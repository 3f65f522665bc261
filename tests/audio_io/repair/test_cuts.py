import io

import pytest

from rtaec.audio_io.repair.cuts import CHUNK_BYTES, find


class Watched(io.BytesIO):
    """A file that cannot be mapped, and refuses to be read in more than a chunk."""

    def read(self, size):
        assert 0 <= size <= CHUNK_BYTES
        return super().read(size)


@pytest.mark.parametrize("place", range(CHUNK_BYTES - 4, CHUNK_BYTES + 1))
def test_a_marker_is_found_chunk_by_chunk_even_across_two(place):
    file = Watched(bytes(place) + b"OggS" + bytes(2 * CHUNK_BYTES))
    assert (find(file, b"OggS", 0), find(file, b"OggS", place + 1)) == (place, None)
