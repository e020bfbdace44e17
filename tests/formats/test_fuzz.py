"""A short run of the fuzzer on each reader."""

import pytest

from testkit.fuzzing.corpus import Corpus, is_read
from testkit.fuzzing.seeds import SEEDS

# Those that start a process for each file get fewer.
ROUNDS = {"FBX": 4, "MAT 7.3": 2, "Workbook": 6}


@pytest.mark.parametrize("name", SEEDS)
@pytest.mark.slow
def test_a_changed_file_gives_a_motion_or_our_own_error(tmp_path, name):
    corpus = Corpus(name, tmp_path)
    assert all(is_read(path, {"rate": 30}) for path in corpus.paths)
    for number in range(ROUNDS.get(name, 40)):
        with corpus.case(number) as (path, options):
            is_read(path, options)
