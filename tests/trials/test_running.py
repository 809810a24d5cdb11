import os
import pickle

import numpy as np
import pytest
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.simulation.windows import NO_ARRIVALS, NOT_FULL
from resrcnc.trials import executors
from resrcnc.trials.study import Configuration
from resrcnc.trials.trial import TrialTask, _code_windows, _decode_windows


def test_workers_give_the_same_bits_and_take_a_users_class():
    parent = os.getpid()

    class Local(resrcnc.Controller):
        def decide(self, observation):
            return np.zeros(len(self.model.arcs))

        def counters(self):
            return {"elsewhere": os.getpid() != parent}

    def run(jobs):
        return resrcnc.run("diamond", ["mc-resrcnc", Local], trials=3, slots=700, jobs=jobs)

    here, there = run(1), run(2)
    assert here.to_json()["runs"][0] == there.to_json()["runs"][0]
    assert here.dataset.drop_vars("counters").identical(there.dataset.drop_vars("counters"))
    assert [each.runs[1].counters for each in (here, there)] == [{"elsewhere": 0}, {"elsewhere": 3}]
    assert (here.dataset.arrived[0] == here.dataset.arrived[1]).all()
    assert (here.dataset.arrived[0, 0] != here.dataset.arrived[0, 1]).any()


def test_workers_start_only_where_they_repay(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 4)
    monkeypatch.setattr(executors, "_pilot", lambda task: 1e-4)

    def workers(slots, trials, jobs=None):
        configuration = Configuration.of(resrcnc.load_scenario(one_link(slots=slots)), SendAll)
        tasks = [TrialTask(configuration, 0, number) for number in range(trials)]
        return executors.LocalExecutor(jobs)._count_workers(tasks)

    assert [workers(100, 8), workers(100, 8, jobs=3)] == [1, 3]
    assert [workers(10**6, 1), workers(10**6, 2), workers(10**6, 8)] == [1, 2, 4]


def test_a_task_pickles_and_reports_progress_within_the_trial():
    scenario = resrcnc.load_scenario("diamond")
    task = TrialTask(Configuration.of(scenario, "mc-rcnc:matching=greedy"), 1, 2)
    slots = []
    assert pickle.loads(pickle.dumps(task)).run(slots.append) == task.run()
    assert 0 < slots[0] < slots[-1] == scenario.slots


def test_window_coding_is_exact_at_the_extremes():
    windows = np.array([[NOT_FULL, 10**9], [10**9, NO_ARRIVALS], [0, 1], [90_000, 0]], np.int32)
    assert np.array_equal(_decode_windows(_code_windows(windows)), windows)


def test_a_cheat_is_named():
    class Cheat(SendAll):
        def decide(self, observation):
            return super().decide(observation) + 1

    with pytest.raises(resrcnc.InadmissibleFlowError, match="Cheat, trial 0: Slot 0: availab"):
        resrcnc.run(one_link(), Cheat)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trials": 0}, "trials must be a whole number"),
        ({"trials": 1.5}, "trials must be a whole number"),
        ({"trials": 10**12}, "trials must be at most"),
        ({"seed": -1}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"slots": 0}, "slots must be"),
        ({"controllers": []}, "at least one controller"),
        ({"controllers": ["mc-rcnc", "mc-rcnc"]}, "given twice"),
        ({"controllers": 3}, "a name or a Controller class"),
    ],
)
def test_bad_arguments_leave_no_folder(tmp_path, arguments, message):
    with pytest.raises(resrcnc.InputError, match=message):
        resrcnc.run("diamond", out=tmp_path / "out", **arguments)
    assert not list(tmp_path.iterdir())


def test_every_public_name_resolves():
    assert [name for name in resrcnc.__all__ if not hasattr(resrcnc, name)] == []
    assert not hasattr(resrcnc, "rnu")
