"""Bands, the region of validity, steady states, and the model in CasADi and as an FMU."""

import runpy
from pathlib import Path

import lpvss
import numpy as np
import pytest
from fmpy import read_model_description, simulate_fmu
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

FIXTURES = Path(__file__).resolve().parents[2] / "lpvss/tests/fixtures"
STORED = sorted(path for path in FIXTURES.glob("version*/*") if path.suffix != ".txt")
each_structure = pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)


def signals(model):
    rng = np.random.default_rng(0)
    return (rng.uniform(-1.2, 1.2, (12, len(own))) for own in (model.inputs, model.scheduling))


@each_structure
@pytest.mark.filterwarnings("ignore::lpvss.LpvssWarning")
def test_casadi_steps_as_the_model_does(path):
    model = lpvss.load(path)
    step, x = model.to_casadi(), np.linspace(-1, 1, model.states)
    stepper = model.stepper(x)
    for u, p in zip(*signals(model), strict=True):
        x, y = (value.full().ravel() for value in step(x, u, p))
        assert_allclose(y, stepper.step(u, p), rtol=1e-9, atol=1e-9)
        assert_allclose(x, stepper.state, rtol=1e-9, atol=1e-9)


@each_structure
@pytest.mark.filterwarnings("ignore::lpvss.LpvssWarning")
def test_an_fmu_is_valid_and_runs_as_the_model_does(path):
    model = lpvss.load(path)
    assert model.export("plant.fmu") == [Path("plant.fmu")] and not validate_fmu("plant.fmu")
    description = read_model_description("plant.fmu")
    step, (u, p) = float(description.defaultExperiment.stepSize), signals(model)
    names = [v.name for v in description.modelVariables if v.causality == "input"]
    table = np.rec.fromarrays([step * np.arange(12), *u.T, *p.T], names=["time", *names])
    x0 = np.linspace(1, 2, model.order)
    starts = {f"x0_{k + 1}": value for k, value in enumerate(x0)}
    run = simulate_fmu("plant.fmu", stop_time=12 * step, input=table, start_values=starts)
    stepper = model.stepper(np.pad(x0, (0, model.states - model.order)))
    expected = [stepper.step(*sample) for sample in zip(u, p, strict=True)]
    found = np.column_stack([run[name] for name in run.dtype.names[1 : 1 + len(model.outputs)]])
    assert_allclose(found, [expected[0], *expected], rtol=1e-9, atol=1e-9)
    assert run["in_region"][1:].tolist() == list(map(model.in_region, u, p))


@pytest.mark.filterwarnings("ignore:.*no sample time:lpvss.LpvssWarning")
def test_an_fmu_keeps_its_sample_time_under_any_step(model):
    model.export("plant.fmu")
    expected = model.simulate(np.ones(12), [0.5, 0])
    for step, samples in [(3, [2, 5, 8, 11]), (0.25, np.repeat(range(12), 4))]:
        held = {"u1": 1, "p1": 0.5}
        run = simulate_fmu("plant.fmu", stop_time=12, output_interval=step, start_values=held)
        assert_allclose(run["y1"][1:], expected[samples])


def test_an_fmu_without_a_compiler_says_so(model, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(lpvss.LpvssWarning) as caught:
        model.export("plant.fmu")
    assert any("sources but no binary" in str(w.message) for w in caught)
    assert not validate_fmu("plant.fmu")


def test_the_predictive_controller_reaches_its_targets(root, capsys):
    runpy.run_path(root / "examples/mpc.py", run_name="__main__")
    assert capsys.readouterr().out.count("reached") == 3


def test_a_band_holds_its_share_and_is_the_commands(model, test, command):
    u, y, p = test
    y_hat, low, high = model.simulate(u, p, y=y, init=10, band=90)
    scores = model.evaluate(u, y, p, init=10, band=90)
    inside = ((low <= y) & (y <= high))[10:]
    assert_allclose(scores.coverage, 100 * inside.mean())
    assert 0.82 < inside.mean() < 0.97 and "The 90% band holds" in str(scores)
    model.save("plant.lpv")
    np.savetxt("b.csv", np.c_[u, p, y], delimiter=",", header="u1,p1,p2,y1", comments="")
    command("simulate plant.lpv b.csv --init 10 --band 90 --save run.csv")
    assert_allclose(np.loadtxt("run.csv", delimiter=",", skiprows=1).T, [y_hat, low, high])
    with pytest.raises(ValueError, match="such as 95"):
        model.simulate(u, p, band=0.95)


def test_a_far_input_gets_a_warning_and_a_wider_band(model):
    assert model.in_region(1, [0, 0]) and not model.in_region(40, [0, 0])
    _, low, high = model.simulate(np.ones(20), [0, 0], start="rest", band=95)
    with pytest.warns(lpvss.LpvssWarning, match="u1 spans 40 to 40"):
        _, far_low, far_high = model.simulate(np.full(20, 40), [0, 0], start="rest", band=95)
    assert np.all(far_high - far_low > 3 * (high - low))


def test_the_steady_state_is_the_plants(model):
    sweeps = model.steady_state(u=1, values=5)
    along = sweeps["p1"]
    assert list(sweeps) == ["p1", "p2", "u1"] and along.held["u1"] == 1
    gain = (1 + 0.2 * along.held["p2"]) / (0.5 - 0.3 * along.values)
    assert_allclose(along.y[:, 0], 2 + gain, rtol=0.01)
    assert "Steady state along p1" in str(along)
