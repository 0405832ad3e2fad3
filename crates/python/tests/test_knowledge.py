"""What the user knows goes into a fit, and the model remembers it."""

import pickle

import lpvss
import numpy as np
import pytest


def test_a_step_with_its_input_before_and_its_gain():
    t = np.arange(300)
    y = 20 + 20 * (1 - 0.98**t) + 0.05 * np.random.default_rng(0).normal(size=300)
    with pytest.warns(lpvss.LpvssWarning, match="held-out score is weak"):
        model = lpvss.fit(np.full(300, 40.0), y, input_before=0, gain={("y1", "u1"): (0, None)})
    model = pickle.loads(pickle.dumps(model))
    assert model.input_before == {"u1": 0.0} and model.known_gains == {("y1", "u1"): (0, None)}
    assert np.allclose(model.simulate(np.full(300, 10.0)), 20 + 5 * (1 - 0.98**t), atol=0.1)


def test_a_position_integrates():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=60), 10)
    y = 0.1 * (np.cumsum(u) - u) + 0.01 * rng.normal(size=600)
    model = lpvss.fit(u, y, integrator=True)
    assert model.integrators == ["y1"] and model.certify().guarantee == "integrating"
    assert model.analyze().rate_gain[0, 0] == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("keywords", "word"),
    [
        ({"input_before": [0, 1]}, "one value for each"),
        ({"integrator": "u1"}, "no output"),
        ({"gain": {"y1": 2}}, "output"),
        ({"gain": {("y1", "u1"): (2, 1)}}, "low end"),
    ],
)
def test_knowledge_that_makes_no_sense_is_refused(training, keywords, word):
    with pytest.raises((ValueError, TypeError), match=word):
        lpvss.fit(*training, **keywords)
