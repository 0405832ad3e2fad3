"""Progress, Ctrl-C, threads, warnings and bad keywords."""

import signal
import sys
import threading

import lpvss
import numpy as np
import pytest

#: Far more work than any test waits for: each ends it at its first sign of progress.
LONG = {"states": 8, "hidden": [64, 64]}


class Enough(Exception):
    pass


@pytest.fixture(scope="module")
def much():
    return lpvss.generate("validation")[:200]


@pytest.fixture
def ctrl_c():
    """A background job inherits an ignored SIGINT, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.filterwarnings("ignore:too few samples")
def test_ctrl_c_raises_with_the_best_model_so_far(much, ctrl_c):
    with pytest.raises(KeyboardInterrupt) as caught:
        lpvss.fit(much, progress=lambda _: signal.raise_signal(signal.SIGINT), **LONG)
    model = caught.value.model
    assert model.certify() and model.evaluate(much).nrmse[0] < 1


def test_other_threads_run_during_a_fit(much):
    asked, answered = threading.Event(), threading.Event()
    helper = threading.Thread(target=lambda: asked.wait() and answered.set())

    def watch(progress):
        assert 0 <= progress.fraction <= 1 and progress.stage
        if answered.is_set():
            raise Enough
        asked.set()

    # Now only a release of the GIL lets the helper answer.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e3)
    try:
        helper.start()
        with pytest.raises(Enough):
            lpvss.fit(much, progress=watch, **LONG)
    finally:
        sys.setswitchinterval(interval)
        asked.set()


def test_a_terminal_gets_a_bar(much, monkeypatch):
    class Terminal(list):
        def isatty(self):
            return True

        def flush(self):
            if len(self) < 3:
                raise Enough

        write = list.append

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(Enough):
        lpvss.fit(much, **LONG)
    assert terminal[0].startswith("\r") and "% NRMSe" in terminal[0]


def test_warnings_go_through_warnings(training, capfd):
    u, y, p = training
    with pytest.warns(lpvss.LpvssWarning, match="u2 is constant") as caught:
        model = lpvss.fit(np.c_[u, np.ones(600)], y, p, states=1, map="linear", progress=False)
    assert model.fit_result.warnings == [str(warning.message) for warning in caught]
    assert capfd.readouterr() == ("", "")


def test_keywords_name_the_shape_and_the_delays(training):
    shape = {"knots": 3, "scheduled": ["A", "B"], "feedthrough": False, "degree": 1}
    u, y, p = training
    early = np.r_[u[2:], 0, 0]
    model = lpvss.fit(early, y, p, states=1, delay=[2], disturbance="none", progress=False, **shape)
    assert "spline, 3 × 3 knots, degree 1, A,B scheduled, no feedthrough" in str(model)
    assert (model.order, model.delays, model.states) == (1, [2], 3)


def test_an_error_code_is_left_out_unless_it_is_kept(training):
    u, y, p = training
    y = np.array(y)
    y[300] = -999
    with pytest.warns(lpvss.LpvssWarning, match="301"):
        model = lpvss.fit(u, y, p, states=1, structure="affine", progress=False)
    with pytest.warns(lpvss.LpvssWarning, match="no better than its mean"):
        kept = lpvss.fit(u, y, p, states=1, structure="affine", outliers="keep", progress=False)
    assert "outliers" in [finding.kind for finding in model.findings]
    assert "outliers" not in [finding.kind for finding in kept.findings]


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"states": 2.5}, TypeError, "states must be a whole number"),
        ({"states": True}, TypeError, "states must be a whole number"),
        ({"states": -1}, ValueError, "states must be"),
        ({"seed": 2**64}, ValueError, "seed must be"),
        ({"gamma": "big"}, ValueError, "gamma must be a positive number or auto"),
        ({"gamma": float("nan")}, ValueError, "gamma must be"),
        ({"alpha": "0.9"}, TypeError, "alpha must be a number"),
        ({"guarantee": "stable"}, ValueError, "contracting, lipschitz, none"),
        ({"guarantee": False}, TypeError, "guarantee must be a string"),
        ({"activation": "elu"}, ValueError, "tanh, relu"),
        ({"hidden": [4, 0]}, ValueError, "width of a layer"),
        ({"ranges": [(0, 1)]}, ValueError, "for each of"),
        ({"ranges": {"p1": 3}}, ValueError, r"must be \(low, high\)"),
        ({"sample_time": 0}, ValueError, "sample_time must be positive"),
        ({"validation": lpvss.Data([1.0], [1.0])}, ValueError, "training data has 2 scheduling"),
        ({"start_from": "plant.lpv"}, TypeError, "lpvss.load"),
    ],
)
def test_bad_keywords(training, keywords, error, message):
    with pytest.raises(error, match=message):
        lpvss.fit(*training, **keywords)
