"""Model predictive control of a valve and a tank, with CasADi on an identified model.

Usage: python examples/mpc.py
"""

import casadi
import lpvss
import numpy as np

HORIZON = 15


def plant(level: float, valve: float, pressure: float) -> float:
    """The next level. The controller never sees this."""
    return (0.92 - 0.05 * pressure) * level + 0.1 * (1 + pressure) * valve


def identify(rng: np.random.Generator) -> lpvss.Model:
    valve = np.repeat(rng.uniform(0, 1, 200), 10)
    pressure, level = 0.5 + 0.5 * np.sin(np.arange(2000) / 40), np.zeros(2000)
    for t in range(1999):
        level[t + 1] = plant(level[t], valve[t], pressure[t])
    measured = level + 0.005 * rng.normal(size=2000)
    return lpvss.fit(valve, measured, p=pressure, states=1, feedthrough="no", progress=False)


def controller(model: lpvss.Model) -> casadi.Function:
    """From the state, the pressure and the wanted level to the valve's next position."""
    step, problem = model.to_casadi(), casadi.Opti()
    start, pressure, wanted = (problem.parameter(size) for size in (model.states, 1, 1))
    valve, x = problem.variable(HORIZON), start
    cost = 0.1 * casadi.sumsqr(casadi.diff(valve))
    for k in range(HORIZON):
        x, level = step(x, valve[k], pressure)
        cost += (level - wanted) ** 2
    problem.minimize(cost)
    problem.subject_to(problem.bounded(0, valve, 1))
    problem.solver("ipopt", {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    return problem.to_function("control", [start, pressure, wanted], [valve[0]])


def main() -> None:
    model = identify(np.random.default_rng(0))
    control, twin, level = controller(model), model.stepper(model.rest_state(0, 0.2)), 0.0
    for pressure, wanted in [(0.2, 0.8), (0.9, 0.8), (0.9, 0.3)]:
        modelled = level
        for _ in range(40):
            # What the model missed in the last sample is taken to stay, which removes an offset.
            valve = float(control(twin.state, pressure, wanted - (level - modelled)))
            twin.step(valve, pressure)
            level = plant(level, valve, pressure)
            modelled = model.stepper(twin.state).step(valve, pressure).item()
        print(f"pressure {pressure}: wanted {wanted}, reached {level:.3f}")
        assert abs(level - wanted) < 0.01


if __name__ == "__main__":
    main()
