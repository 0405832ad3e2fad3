"""Controllers and filters, against the command and python-control."""

import pickle
from pathlib import Path

import control
import lpvss
import numpy as np
import pytest


@pytest.fixture(scope="module")
def pilot(named):
    return named.design(12, limits={"force": (-3, None)})


def test_a_design_is_that_of_the_command(command, named, pilot):
    named.save("plant.lpv")
    told = command("design plant.lpv --settle 12 --limits force=-3: --save k --report k.html")
    theirs = [Path(path).read_bytes() for path in told["saved"]]
    pilot.report("k.html", title="Controller for plant.lpv")
    assert [path.read_bytes() for path in [*pilot.save("k"), Path("k.html")]] == theirs
    assert (pilot.holds, pilot.settle) == (True, told["settle"])
    assert pilot.margins.phase == told["margins"]["phase"]
    assert pilot.statement[-1] in str(pilot)


@pytest.mark.filterwarnings("ignore:.*extrapolating")
def test_python_control_finds_the_same_margins_and_settling_time(named, pilot):
    for at in pilot.points[0], pilot.points[-1]:
        frozen = named.freeze(at.p)
        plant = control.ss(frozen.A, frozen.B, frozen.C, frozen.D, True)
        linear = pilot.to_control(at.p)
        broken = control.frd(-linear[0, 1] * plant, np.geomspace(1e-3, 3.14, 500), smooth=True)
        gain, phase, *_ = control.stability_margins(broken)
        assert (gain, phase) == pytest.approx((at.margins.gain[1], at.margins.phase), rel=0.01)
        loop = control.feedback(plant * linear, np.array([[0], [1]]), sign=1)[0, 0]
        error = control.step_response(loop, np.arange(100)).outputs - 1
        assert np.flatnonzero(np.abs(error) > 0.05)[-1] + 1 == at.settle


def test_the_system_of_python_control_steps_as_the_controller_does(pilot):
    signals = np.random.default_rng(0).normal(size=(4, 40)) * [[5], [1], [1], [1]]
    system, copy = pilot.to_control(), pickle.loads(pickle.dumps(pilot))
    assert system.input_labels == ["speed_reference", "speed", "load", "heat"]
    theirs = control.input_output_response(system, np.arange(40), signals).outputs
    ours = [copy.step(reference, y, p) for reference, y, *p in signals.T]
    assert np.array_equal(np.ravel(theirs), np.ravel(ours)) and np.min(ours) == -3


def test_a_time_that_cannot_be_had_warns(named):
    with pytest.warns(lpvss.LpvssWarning) as caught:
        assert not named.design(0.5).fast_enough
    assert "cannot be had" in str(caught[0].message)
    with pytest.raises(ValueError, match="must be a pair"):
        named.design(12, limits={"force": 3})


@pytest.mark.filterwarnings("ignore::lpvss.LpvssWarning")
def test_a_filter_is_that_of_the_command(command, named, test, frame_of):
    frame = frame_of(*test).drop(columns="heat")
    frame.to_csv("test.csv", index=False)
    named.save("plant.lpv")
    command("filter plant.lpv test.csv --unknown heat --integrates force=0.01 --save out.csv")
    theirs = np.genfromtxt("out.csv", delimiter=",", names=True)
    options = {"unknown": "heat", "integrates": {"force": 0.01}}
    ours = named.filter(frame, **options)
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs.dtype.names)

    kalman = lpvss.KalmanFilter(named, **options)
    steps = [kalman.step(row.force, row.speed, row.load)["heat_std"] for row in frame.itertuples()]
    assert np.array_equal(steps, ours.std["heat"])

    flags = "--format c --filter --unknown heat --integrates force=0.01"
    saved = command(f"export plant.lpv {flags} --save gauge")["saved"]
    contents = [Path(path).read_bytes() for path in saved]
    written = named.export("gauge.c", filter=True, **options)
    assert [path.read_bytes() for path in written] == contents
