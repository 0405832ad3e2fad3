"""What a model does."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import lpvss
import numpy as np
import pytest


def test_it_finds_the_plant(model, test):
    assert model.evaluate(*test, init=10).rmse[0] < 0.012  # the noise is 0.01
    assert model.freeze([0.5, 0]).A[0, 0] == pytest.approx(0.65, abs=0.005)


@pytest.mark.filterwarnings("ignore:too few samples")
def test_the_gain_bound_holds_far_outside_the_training_range(training):
    with pytest.warns(lpvss.LpvssWarning, match="gamma"):
        model = lpvss.fit(*training, states=2, guarantee="lipschitz", gamma=0.5, structure="cayley")
    rng = np.random.default_rng(2)
    u, v, p = rng.normal(size=500), rng.normal(size=500), 100 * rng.normal(size=(500, 2))
    with pytest.warns(lpvss.LpvssWarning, match="extrapolating"):
        change = model.simulate(u, p) - model.simulate(v, p)
    assert 0 < np.linalg.norm(change) <= 0.5 * np.linalg.norm(u - v)
    assert model.certify() and model.certify().gamma == 0.5


def test_iterating_the_frozen_matrices_gives_the_simulation(model, test):
    u, _, p = test
    x, outputs = np.array([0.3]), []
    for f, now in zip(model.freeze_each(p), u[:, None], strict=True):
        outputs.append(f.C @ x + f.D @ now + f.by)
        x = f.A @ x + f.B @ now + f.bx
    np.testing.assert_allclose(np.ravel(outputs), model.simulate(u, p, x0=[0.3]), atol=1e-10)


@pytest.mark.filterwarnings("ignore::lpvss.LpvssWarning")
def test_learned_scheduling_gives_the_matrices_of_each_step(stored):
    model, rng = stored("learned_contracting.lpv"), np.random.default_rng(0)
    u, p = (rng.normal(size=(5, len(names))) for names in (model.inputs, model.scheduling))
    x, points = np.zeros(model.states), np.column_stack([p, model.learned_scheduling(u, p)])
    for f, now, y in zip(model.freeze_each(points), u, model.simulate(u, p), strict=True):
        np.testing.assert_allclose(f.C @ x + f.D @ now + f.by, y, rtol=1e-9)
        x = f.A @ x + f.B @ now + f.bx


def test_a_run_from_rest(model):
    u, p = np.r_[np.full(20, 1.5), np.zeros(20)], np.tile([0.5, 0.0], (40, 1))
    y = model.simulate(u, p, start="rest")
    assert y[:20] == pytest.approx(2 + 1.5 / (1 - 0.65), rel=0.01) and np.ptp(y[:20]) < 1e-9
    assert np.array_equal(model.simulate(u, p, start="zero"), model.simulate(u, p))
    scores = model.evaluate(u, y, p, start="rest")
    assert scores.rmse[0] == 0 and "from rest" in str(scores)
    assert np.array_equal(model.plot(u, y, p, start="rest").axes[0].lines[1].get_ydata(), y)
    model.report("page.html", u, y, p, start="rest")
    assert "from rest" in Path("page.html").read_text(encoding="utf-8")
    for wrong, message in [
        ({"start": "rest", "init": 3}, "start and init"),
        ({"start": "rest", "x0": [0]}, "start and x0"),
        ({"start": "still"}, "zero, rest"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.simulate(u, p, y=y, **wrong)


def test_freeze_takes_names(named, test, frame_of):
    frame = frame_of(*test)
    expected = named.freeze(test[2][0]).A
    assert named.freeze({"heat": test[2][0, 1], "load": test[2][0, 0]}).A == expected
    assert named.freeze(frame.iloc[0, ::-1]).A == expected == named.freeze_each(frame)[0].A
    with pytest.raises(ValueError, match=r"2 values \(load, heat\)"):
        named.freeze(0.5)
    with pytest.raises(ValueError, match="no value for heat"):
        named.freeze({"load": 0})


def test_the_vertices_satisfy_the_inequality(model, stored):
    assert len(model.vertices()) == 4
    for v in model.vertices():
        assert np.linalg.eigvalsh(v.X - v.A.T @ v.X @ v.A).min() > 0
    with pytest.raises(ValueError, match="affine"):
        stored("tanh_contracting.lpv").vertices()
    assert not stored("lfr.lpv").certify()


def test_to_control(training):
    import control

    u, y, _ = training
    model = lpvss.fit(lpvss.Data(u, y, inputs="meas.u", sample_time=0.1), states=1)
    system = model.freeze().to_control()
    assert (system.dt, system.input_labels, system.output_labels) == (0.1, ["meas_u"], ["y1"])
    response = control.forced_response(system, U=u).outputs
    np.testing.assert_allclose(response, model.simulate(u) - model.simulate(0 * u), atol=1e-10)


@pytest.mark.parametrize("name", ["plant.lpv", "plant.json"])
def test_save_and_load(model, name):
    model.save(Path(name))
    assert lpvss.load(name) == lpvss.Model(Path(name).read_bytes()) == model
    assert "Inputs: u1" in str(lpvss.load(name))


def test_bad_files(model):
    with pytest.raises(FileNotFoundError):
        lpvss.load("absent.lpv")
    for write in (model.save, model.export, model.report):
        with pytest.raises(OSError):
            write("absent/plant.json")
    Path("cut.lpv").write_bytes(model.to_bytes()[:-3])
    with pytest.raises(ValueError, match=r"cut\.lpv: the model is damaged"):
        lpvss.load("cut.lpv")
    with pytest.raises(ValueError, match="json, mat, c or fmu"):
        model.export("plant.onnx")


def test_pickles(model, named, test):
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert twin == model != named
        assert twin.fit_result.training.rmse == model.fit_result.training.rmse
    assert b"lpvss._" not in pickle.dumps([model, model.evaluate(*test), model.certify()])


def test_joblib_gives_the_same_model(model, training):
    task = joblib.delayed(lpvss.fit)(*training, states=1, structure="affine")
    assert joblib.Parallel(2)([task, task]) == [model, model]


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_worker_does_not_hang(model, training, test):
    parts = [np.split(signal, 3) for signal in test]
    expected = model.evaluate(*parts).rmse
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(model.evaluate, parts).get(120).rmse == expected
        keywords = {"states": 1, "structure": "affine"}
        assert pool.apply_async(lpvss.fit, training, keywords).get(120) == model


def test_names_stay_text_in_a_notebook_a_page_and_a_plot(training):
    u, y, p = training
    data = lpvss.Data(u, y, p, outputs=["<b>$\\no$"], units={"<b>$\\no$": "m/s"})
    model = lpvss.fit(data, states=1, structure="affine")
    model.report("page.html", data)
    for page in (model._repr_html_(), Path("page.html").read_text(encoding="utf-8")):
        assert "&lt;b&gt;" in page and "<b>$" not in page
    figure = model.plot(data)
    figure.savefig("plot.png")
    assert figure.axes[0].get_ylabel() == "<b>$\\no$ [m/s]"


def test_the_plot_shows_the_run_that_is_scored(model, test):
    parts = [np.split(signal, [100]) for signal in test]
    measured, simulated = model.plot(*parts, init=5).axes[0].lines
    assert np.isnan(measured.get_ydata()[100])
    expected = np.concatenate(model.evaluate(*parts, init=5).y_hat)
    assert np.array_equal(np.delete(simulated.get_ydata(), 100), expected)
    assert np.array_equal(model.plot().axes[0].lines[0].get_ydata(), model.history[:, 0])


def test_numpy_is_all_that_it_needs():
    script = """
import sys
sys.modules.update(pandas=None, matplotlib=None, control=None, scipy=None)
import lpvss
data = lpvss.generate("test_a")
model = lpvss.fit(data.u, data.y, data.p, states=1, structure="affine")
print(model.evaluate(data))
model.plot(data)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "Free run" in done.stdout
    assert done.stderr.endswith("ImportError: plot needs matplotlib: pip install matplotlib\n")


def test_everything_public_has_a_docstring():
    for name in lpvss.__all__:
        item = getattr(lpvss, name)
        owners = [o for o in getattr(item, "__mro__", [item]) if o.__module__.startswith("lpvss")]
        members = [m for o in owners for key, m in vars(o).items() if not key.startswith("_")]
        for public in [item, *members]:
            assert public.__doc__ and not public.__doc__.startswith(f"{name}("), (name, public)


def test_delay_lines_are_states_unless_the_matrices_are_compact(stored):
    model = stored("../version2/cayley_delays.lpv")
    assert (model.order, model.delays, model.states) == (2, [2, 3], 7)
    assert model.findings[1] == lpvss.Finding("feedback", None, "A controller ran")
    whole, compact = (model.freeze([0.3, 0.3], compact=choice) for choice in (False, True))
    assert (whole.X.shape, compact.X.shape) == ((7, 7), (2, 2))
    np.testing.assert_array_equal(whole.A[:2, [3, 6]], compact.B)


def test_the_vertices_of_a_spline_are_its_control_points(stored):
    vertices = stored("../version2/spline_cubic.lpv").vertices()
    assert len(vertices) == 5 * 4 and list(vertices[-1].p) == [0.9, 0.9]
    assert all(np.linalg.eigvalsh(v.X - v.A.T @ v.X @ v.A)[0] > 0 for v in vertices)
