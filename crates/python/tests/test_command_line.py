"""The package and the command give the same models, numbers, files and messages."""

from pathlib import Path

import lpvss
import numpy as np
import pandas as pd
import pytest

FIT = "fit train.csv -u force -p load,heat -y speed --save cli.lpv"
COLUMNS = {"u": "force", "p": "load,heat", "y": "speed"}


@pytest.fixture(autouse=True)
def files(in_own_folder, training, test, frame_of, named):
    frame_of(*training).to_csv("train.csv", index=False)
    frame_of(*test).to_csv("test.csv", index=False)
    named.save("plant.lpv")


@pytest.mark.filterwarnings("ignore::lpvss.LpvssWarning")
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--states 2 --gamma 7.3 --seed 5", {"states": 2, "gamma": 7.3, "seed": 5}),
        (
            "--states 1 --structure affine --gamma auto --range load=-2:3",
            {"states": 1, "structure": "affine", "gamma": "auto", "ranges": {"load": (-2, 3)}},
        ),
        (
            "--states 1 --hidden 3 --activation relu --per-component --precision f32",
            dict(states=1, hidden=3, activation="relu", per_component=True, precision="f32"),
        ),
        (
            "--states 1 --map polynomial --degree 3 --alpha 0.9 --sample-time 0.1 --time-unit h",
            dict(states=1, map="polynomial", degree=3, alpha=0.9, sample_time=0.1, time_unit="h"),
        ),
        (
            "--states 1 --map linear --guarantee none --noise innovation --threads 1",
            dict(states=1, map="linear", guarantee="none", noise="innovation", threads=1),
        ),
        (
            "--states 1 --structure affine --learn-scheduling 1 --hidden 2",
            {"states": 1, "structure": "affine", "learn_scheduling": 1, "hidden": [2]},
        ),
    ],
)
def test_the_same_options_give_the_same_bytes(command, training, frame_of, flags, keywords):
    told = command(f"{FIT} {flags}")
    frame = frame_of(*training)
    model = lpvss.fit(frame["force"], frame["speed"], p=frame[["load", "heat"]], **keywords)
    assert model.to_bytes() == Path("cli.lpv").read_bytes()
    assert model.fit_result.training.rmse.tolist() == told["training"]["rmse"]
    for fact in ("description", "structure", "states", "weights", "guarantee", "alpha", "gamma"):
        assert getattr(model, fact) == told[fact]
    assert [vars(candidate) for candidate in model.candidates] == told["candidates"]


@pytest.mark.filterwarnings("ignore:so little can be held out")
def test_validation_data_and_a_start_reach_the_fit(command, named):
    training, validation = lpvss.read("train.csv", **COLUMNS), lpvss.read("test.csv", **COLUMNS)
    command(f"{FIT} --states 1 --map linear --validation test.csv")
    assert lpvss.fit(training, states=1, map="linear", validation=validation) == lpvss.load(
        "cli.lpv"
    )
    command("fit test.csv --from plant.lpv --save cli.lpv")
    assert lpvss.fit(validation, start_from=named) == lpvss.load("cli.lpv")


def test_scores_and_runs(command, named, test):
    u, y, p = test
    scores, told = (
        named.evaluate(u, y, p=p, init=10),
        command("evaluate plant.lpv test.csv --init 10"),
    )
    for name in ("rmse", "nrmse", "fit_percent"):
        assert getattr(scores, name).tolist() == told[name]
    for flags, keywords in [("", {}), ("--init 5", {"init": 5, "y": y})]:
        command(f"simulate plant.lpv test.csv --save out.npz {flags}")
        assert np.array_equal(
            named.simulate(u, p=p, **keywords), np.load("out.npz")["speed"].ravel()
        )


def test_predictions(command, training, test):
    model = lpvss.fit(*training, states=1, structure="affine", noise="innovation")
    model.save("kalman.lpv")
    told = command(
        "predict kalman.lpv test.csv -u force -p load,heat -y speed --horizon 3 --init 4"
    )
    predicted = model.predict(*test, horizon=3, init=4)
    assert predicted.rmse.tolist() == told["rmse"] != model.evaluate(*test, init=4).rmse.tolist()
    assert predicted.horizon == 3 and "not a free run" in str(predicted)


@pytest.mark.parametrize("name", ["affine_lipschitz.lpv", "learned_innovation_lipschitz.lpv"])
def test_certificates_and_frozen_matrices(command, stored, name):
    model = stored(name)
    model.save("m.lpv")
    told = command("certify m.lpv")
    told["statement"] = "\n".join(told["statement"])
    for field, value in vars(model.certify()).items():
        assert getattr(value, "__dict__", value) == told[field], field
    point = [(low + high) / 2 for low, high in model.ranges.values()]
    told, frozen = command(f"freeze m.lpv --at={','.join(map(str, point))}"), model.freeze(point)
    for field, value in (told["points"][0] | {"X": told["X"]}).items():
        assert np.array_equal(getattr(frozen, field), value), field


@pytest.mark.parametrize(
    ("flags", "name", "keywords"),
    [
        ("json", "m.json", {}),
        ("mat --grid 3", "m.mat", {"grid": 3}),
        ("c --float", "m", {"format": "c", "precision": "float"}),
    ],
)
def test_exports(command, named, flags, name, keywords):
    saved = command(f"export plant.lpv --save {name} --format {flags}")["saved"]
    Path("ours").mkdir()
    written = named.export(Path("ours", name), **keywords)
    assert [path.read_bytes() for path in written] == [Path(path).read_bytes() for path in saved]


def test_the_report(command):
    command("report plant.lpv test.csv --init 10 --save cli.html")
    model = lpvss.load("plant.lpv")
    model.report("ours.html", lpvss.read("test.csv", model=model), init=10, title="plant.lpv")
    assert Path("ours.html").read_bytes() == Path("cli.html").read_bytes()


def test_example_data_and_inspect(command):
    command("generate --save . --seed 3")
    table = pd.DataFrame(np.genfromtxt("test_a.csv", delimiter=",", names=True))
    read = lpvss.read("test_a.csv", "u", "y", ["p1", "p2", "p3"], experiment="experiment")
    for data in (lpvss.generate("test_a", seed=3), read):
        assert len(data) == 30
        assert np.array_equal(np.concatenate(data.y), table["y"])
        assert np.array_equal(np.vstack(data.p), table[data.scheduling])
    told = command("inspect test_a.csv")["signals"]
    found = lpvss.inspect("test_a.csv").signals
    assert [(s.name, s.mean.tolist()) for s in found] == [(s["name"], s["mean"]) for s in told]


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--alpha 2", {"alpha": 2}),
        ("--gamma -1", {"gamma": -1}),
        ("--states 1000", {"states": 1000}),
        ("--structure lfr --nonlinear", {"structure": "lfr", "nonlinear": True}),
        ("--range load=1:0", {"ranges": {"load": (1, 0)}}),
        ("--range lode=0:1", {"ranges": {"lode": (0, 1)}}),
    ],
)
def test_messages_of_bad_options(command, flags, keywords):
    with pytest.raises(ValueError) as error:
        lpvss.fit(lpvss.read("train.csv", **COLUMNS), **keywords)
    assert f"error: {error.value}\n" in command(f"{FIT} {flags}", fails=True)


def test_the_message_of_an_unknown_column(command):
    with pytest.raises(ValueError, match="force") as error:
        lpvss.read("train.csv", u="forse", y="speed")
    assert str(error.value) in command("fit train.csv -u forse -y speed --save m.lpv", fails=True)
