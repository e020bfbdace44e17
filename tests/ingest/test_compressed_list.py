"""The list that keeps its items compressed."""

from motiondb.ingest.compressed_list import CompressedList, compress_if_long


def test_a_long_list_is_compressed_and_gives_the_same_items():
    for length in (2560, 2600):
        items = [[number, f"trial {number}"] for number in range(length)]
        compressed = compress_if_long(items)
        assert isinstance(compressed, CompressedList)
        assert (len(compressed), list(compressed), compressed[513]) == (length, items, items[513])
