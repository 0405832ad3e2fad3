"""Fits a model, designs a controller from its export, and closes the loop on the true system.

Usage: python examples/gain_scheduling/run.py [LPVSS]
Without the path of an lpvss binary, it builds the one of this checkout.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import design
import numpy as np
import plant
from design import Controller, Polytope

MANIFEST = Path(__file__).resolve().parents[2] / "Cargo.toml"
CARGO = ["cargo", "run", "-q", "--release", f"--manifest-path={MANIFEST}", "--bin", "lpvss", "--"]
COMMANDS = [
    "generate --save .",
    "fit training.csv --rows 1:100000 -u u -p p1,p2,p3 -y y --experiment experiment"
    " --structure affine --states 3 --range p1=-1:1 --range p2=0:4 --range p3=-2:2"
    " --save plant.lpv",
    "export plant.lpv --format mat --save plant.mat",
]
SAMPLES = 5000
LEAST_IMPROVEMENT = 4


def identify(lpvss: list[str]) -> Polytope:
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS:
            print(f"$ lpvss {command}", flush=True)
            subprocess.run([*lpvss, *command.split()], cwd=folder, check=True)
        check_plant(Path(folder, "test_b.csv"))
        return Polytope.load(Path(folder, "plant.mat"))


def check_plant(path: Path) -> None:
    """plant.py is the system behind `lpvss generate`: it explains that data up to the noise."""
    x, errors = np.zeros(3), []
    for _, u, *p, measured in np.loadtxt(path, delimiter=",", skiprows=1):
        x, y = plant.step(x, u, np.array(p))
        errors.append(measured - y)
    np.testing.assert_allclose(np.std(errors), plant.NOISE, rtol=0.05)


def output_rms(controller: Controller | None, hold: int) -> float:
    """The true output under the disturbance, while p jumps across its box every `hold` samples."""
    rng = np.random.default_rng(0)
    low, high = plant.BOX.T
    scheduling = rng.uniform(low, high, size=(SAMPLES // hold, 3)).repeat(hold, axis=0)
    x, d, outputs = np.zeros(3), 0.0, []
    if controller:
        controller.reset()
    for p, (w, e) in zip(scheduling, rng.normal(size=(SAMPLES, 2)), strict=True):
        u = controller.input(p) if controller else 0.0
        x, y = plant.step(x, u + d, p)
        d = design.POLE * d + design.DRIVE * w
        if controller:
            controller.observe(u, p, y + plant.NOISE * e)
        outputs.append(y)
    return float(np.sqrt(np.mean(np.square(outputs))))


def main() -> None:
    model = identify([str(Path(sys.argv[1]).resolve())] if len(sys.argv) > 1 else CARGO)
    controllers = [None, Controller(model.frozen_at_centre()), Controller(model)]
    print("\nRMS of the true output\np jumps every  open loop  fixed gains  scheduled  improvement")
    for hold in (1, 50):
        open_loop, fixed, scheduled = (output_rms(controller, hold) for controller in controllers)
        improvement = open_loop / scheduled
        print(f"{hold:13} {open_loop:10.3f} {fixed:12.3f} {scheduled:10.3f} {improvement:11.1f}x")
        if not improvement >= LEAST_IMPROVEMENT:
            sys.exit(f"the controller should improve on the open loop {LEAST_IMPROVEMENT} times")


if __name__ == "__main__":
    main()
