import os
from pathlib import Path

import jax
import numpy as np
import pytest

from kernels.attractors.cells import new_cells
from kernels.attractors.search import begin_search
from kernels.runtime.backend import UNTUNED, find_device, running_on, tuned_flags
from kernels.runtime.blocks import Blocking, Packing, Program, over_blocks
from kernels.runtime.cells import Records, join, take
from kernels.settings import Settings
from kernels.stepping.lap import run_lap
from kernels.stepping.march import march
from kernels.stepping.stepper import Stepper
from kernels.structure.structure import analyse
from tests.kernels.attractors.systems import named


@pytest.fixture(autouse=True)
def double_precision():
    with running_on(find_device("cpu")), np.errstate(all="ignore"):
        yield


def doubling(built):
    def make():
        built.append(True)
        return lambda cells: {"twice": 2 * cells["value"], "positive": cells["value"][0] > 0}

    return Program("doubling", make, Blocking(4, 8), find_device("cpu"))


def loop(name, kind, blocking, **options):
    """A model's stepping loop as a program, with the shapes of its arguments."""
    model = named(name)
    structure, (parameters, start) = (
        analyse(model),
        (np.array([[*each.values()]]).T for each in (model.parameters, model.initial)),
    )
    cells = new_cells(structure, Settings(), np.arange(1), parameters, start, np.ones((1, 1)))
    if kind == "march":
        given, function = Packing(cells.orbit), lambda orbit: march(Stepper(structure, orbit, **options))
    else:
        cells = begin_search(structure, Settings(), cells, start)
        given = Packing((cells.orbit, cells.search.lap))

        def function(both):
            return run_lap(Stepper(structure, both[0], **options), both[1])

    return over_blocks(function, given, blocking)[0], (np.int64(1), *given.arguments(blocking.chunk))


@pytest.mark.parametrize("count", [1, 4, 7, 8, 19])
def test_a_program_takes_any_number_of_cells(count):
    value = np.arange(2.0 * count).reshape(2, count)
    result = doubling([])({"value": value})
    np.testing.assert_array_equal(result["twice"], 2 * value)
    assert result["positive"].tolist() == [False] + [True] * (count - 1)


@pytest.mark.parametrize("count", [1, 7, 19])
def test_records_stay_with_their_cells(count):
    def add(cells):
        return Records(cells[0].values + cells[1][:, None]), cells[0].values[:, 2]

    entries, number = np.arange(3.0 * count).reshape(count, 3), 100.0 * np.arange(count)
    cells, even = (Records(entries), number), np.arange(count) % 2 == 0
    order = np.argsort(~even, kind="stable")
    sums, last = Program("adding", lambda: add, Blocking(4, 8), find_device("cpu"))(
        join([take(cells, even), take(cells, ~even)])
    )
    np.testing.assert_array_equal(sums.values, (entries + number[:, None])[order])
    np.testing.assert_array_equal(last, entries[order, 2])


def test_the_cache_spares_a_second_compilation_unless_it_is_damaged_or_shared(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_CACHE", str(tmp_path / "cache"))

    def compiles():
        built = []
        assert doubling(built)({"value": np.ones((2, 1))})["twice"].tolist() == [[2], [2]]
        return bool(built)

    assert [compiles(), compiles()] == [True, False]
    [path] = Path(tmp_path, "cache").iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert [compiles(), compiles()] == [True, False]
    path.parent.chmod(0o777)
    assert compiles()


def test_the_users_own_xla_flags_stand():
    flags = tuned_flags("--xla_cpu_prefer_vector_width=256 --xla_backend_extra_options=mine=1").split()
    assert [flag for flag in flags if "vector_width" in flag] == ["--xla_cpu_prefer_vector_width=256"]
    [extra] = [flag for flag in flags if "extra_options" in flag]
    assert "mine=1," in extra
    assert tuned_flags(" ".join(flags)).split() == flags


@pytest.mark.skipif(bool(os.environ.get(UNTUNED)), reason="the XLA flags are switched off")
def test_xla_still_compiles_the_loop_whole():
    """The flag that does this is an internal of XLA. If this fails, labels are still right, but take longer."""
    program, arguments = loop("holling2-harvest", "march", Blocking(64, 128), implicit=False, on_gpu=False)
    entry = program.lower(*arguments).compile().as_text().partition("\nENTRY")[2]
    assert "xla_cpu_small_call" in entry
    assert " while(" not in entry


@pytest.mark.parametrize(
    "name, kind, implicit",
    [("holling2-harvest", "march", False), ("van-der-pol", "lap", True), ("hutchinson", "lap", False)],
)
def test_the_loops_lower_for_cuda_without_calling_back(name, kind, implicit):
    program, arguments = loop(name, kind, Blocking(4096, 4096), implicit=implicit, on_gpu=True)
    exported = jax.export.export(program, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    assert "custom_call" not in exported.mlir_module()
