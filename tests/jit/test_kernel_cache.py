"""Kernels run whatever state their cache is in, and without being compiled at all."""

import importlib.util
import itertools
import json
import pkgutil
import sys
import tempfile

import numba
import psutil
import pytest

from motiondb._jit import precompilation, progress
from tests.support.platforms import deny_writes
from tests.support.processes import output_of, start_python

SOURCE = "from motiondb._jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def double(save, tmp_path, monkeypatch):
    """Defines the kernel anew, as another run would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("numba.core.caching.AppDirs.user_cache_dir", str(tmp_path / "home/cache"))
    for name in ("has_warned_uncached", "has_no_cache_folder"):
        monkeypatch.setattr(progress.monitor, name, False)
    spec = importlib.util.spec_from_file_location(
        "motiondb.example_kernel", save("installed/example_kernel.py", SOURCE)
    )

    def define():
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        exec(compile(SOURCE, spec.origin, "exec"), vars(module))
        return module.double

    return define


@pytest.mark.parametrize(("ending", "length"), list(itertools.product(["nbi", "nbc"], [0, 40])))
def test_a_truncated_cache_file_is_rebuilt(double, tmp_path, ending, length):
    assert double()(2) == 4
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:length])
    assert double()(2) == 4
    kernel = double()
    assert kernel(2) == 4 and kernel.stats.cache_hits


def test_an_administrators_install_caches_in_the_users_folder(double, tmp_path, monkeypatch):
    deny_writes(monkeypatch, tmp_path / "installed")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("On Windows this would try for ever."))
    assert double()(2) == 4 and list((tmp_path / "home").rglob("*.nbc"))


@pytest.mark.parametrize("from_the_start", [True, False])
def test_where_nothing_can_be_written_the_cause_is_named(double, tmp_path, monkeypatch, caplog, from_the_start):
    kernel = None if from_the_start else double()
    deny_writes(monkeypatch, tmp_path)
    assert (kernel or double())(2) == 4
    assert "NUMBA_CACHE_DIR" in caplog.text and not list(tmp_path.rglob("*.nbc"))


def test_the_list_of_precompiled_kernels_is_up_to_date():
    """If not, run ``python -m bench.speed.first_run --record``."""
    kernels = [
        (pkgutil.resolve_name(name), eval(types, dict(vars(numba.types))))
        for name, types in precompilation.listed_kernels()
    ]
    assert len(kernels) > 10 and all(kernel.py_func.__code__.co_argcount == len(types) for kernel, types in kernels)


def test_a_worker_precompiles_kernels(empty_kernel_cache, monkeypatch):
    code = """
    import psutil, time
    from pathlib import Path
    from motiondb._jit import precompilation
    first, *_, (last, _) = precompilation.listed_kernels()
    precompilation.start_workers(*first)
    print(*[child.pid for child in psutil.Process().children()])
    deadline = time.monotonic() + 300
    while not list(Path(argv[0]).rglob(f"*.{last.partition(':')[2]}-*.nbi")):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    """
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(empty_kernel_cache))
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    (worker,) = output_of(start_python(code, empty_kernel_cache)).split()
    assert not psutil.pid_exists(int(worker))


@pytest.mark.slow
def test_without_the_compiler_the_hits_are_the_same(tmp_path, monkeypatch):
    code = """
    import json, warnings
    from dataclasses import replace
    from motiondb import simulate
    warnings.simplefilter("error", RuntimeWarning)

    def trial(action, person):
        motion = simulate.trial(action, person=person).crop(0.4, 1.6)
        emg = replace(motion.emg, data=motion.emg.data[:, 6:8], names=motion.emg.names[6:8])
        return Motion(mocap=replace(motion.mocap, data=motion.mocap.data[::5], rate=20), emg=emg)

    with motiondb.open(argv[0], clusters=4) as db:
        with db.batch():
            for action in ("wave", "squat", "kick"):
                db.add(trial(action, 0), action)
        hits = [*db.search(trial("squat", 1)), *db.find(trial("kick", 1).crop(0.2, 1), 1)]
    vectors = np.random.default_rng(0).random((300, 8))
    distances, rows = motiondb.index.build("idistance", vectors).search(vectors[:1], 3)
    print(json.dumps([ids(hits) + rows[0].tolist(), [hit.distance for hit in hits] + distances[0].tolist()]))
    """
    compiled = start_python(code, tmp_path / "compiled")
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    found, distances = json.loads(output_of(start_python(code, tmp_path / "interpreted")))
    assert json.loads(output_of(compiled)) == [found, pytest.approx(distances, abs=0.02)]
