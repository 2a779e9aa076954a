import os
import time

import pytest

from tests.patience import with_enough_time
from tsad import InputError
from tsad.execution import Executor, FilePayload, Shared
from tsad.kernels.threads import thread_count


def test_a_failure_a_crash_and_a_hang_each_cost_one_result():
    def work(item):
        print("noise on standard output")
        if item == "crash":
            os._exit(3)
        if item == "hang":
            time.sleep(600)
        if item == "refuse":
            raise InputError("No good.")
        return 10 // item

    def outcomes(seconds):
        with Executor(jobs=2, timeout=seconds) as executor:
            return dict(executor.map(work, [1, "crash", "hang", 0, "refuse", 2, 5]))

    found = with_enough_time(
        outcomes, lambda found: [o.status for o in found.values()].count("timeout") < 2
    )
    assert [found[item].value for item in (1, 2, 5)] == [10, 5, 2]
    assert found["hang"].status == "timeout"
    assert found["crash"].status == "failed" and "code 3" in found["crash"].error
    assert found[0].error.startswith("ZeroDivisionError") and not found[0].bad_input
    assert found["refuse"].error == "No good." and found["refuse"].bad_input


def test_processes_share_the_cores_and_draw_items_as_they_go():
    drawn = []

    def items():
        for item in range(60):
            drawn.append(item)
            yield item

    def look(_):
        return os.getpid(), thread_count(), os.environ["OMP_NUM_THREADS"]

    with Executor(jobs=2) as executor:
        for done, (_, outcome) in enumerate(executor.map(look, items())):
            assert len(drawn) - done <= 6
            assert outcome.value[0] != os.getpid() and outcome.value[1:] == (1, "1")
    assert done == 59
    with pytest.raises(ProcessLookupError):
        os.kill(outcome.value[0], 0)


def test_a_shared_value_reaches_a_process_once_and_again_after_a_crash():
    def work(item):
        number, seen = item
        if number == 3:
            os._exit(1)
        seen.value.append(number)
        return seen.value

    seen = Shared([])
    with Executor(jobs=1, timeout=3600) as executor:
        found = [outcome.value for _, outcome in executor.map(work, [(n, seen) for n in range(6)])]
    assert found == [[0], [0, 1], [0, 1, 2], None, [4], [4, 5]] and seen.value == []


@pytest.mark.parametrize(("jobs", "items"), [(1, [1, 2]), (2, [1])])
def test_one_core_or_one_task_needs_no_process(jobs, items):
    with Executor(jobs) as executor:
        found = [o.value for _, o in executor.map(lambda _: (os.getpid(), thread_count()), items)]
    assert found == [(os.getpid(), jobs)] * len(items)


def test_a_payload_outlives_its_file_and_errors_name_the_original(tmp_path):
    path = tmp_path / "pump.csv"
    path.write_text("1\n2\n")
    payload = FilePayload.packed(path)
    path.unlink()
    with pytest.raises(InputError) as refusal, payload.opened() as copy:
        assert (copy.name, copy.read_text()) == ("pump.csv", "1\n2\n")
        raise InputError(f"{copy} is too short.")
    assert str(refusal.value) == f"{path} is too short."
    with pytest.raises(InputError, match="Cannot read"), FilePayload.packed(path).opened():
        pass
