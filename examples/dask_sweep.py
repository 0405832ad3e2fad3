"""Sweeps orders and seeds on a Dask cluster, and keeps the model that does best on validation data.

Usage: python examples/dask_sweep.py [SCHEDULER]

Without a scheduler's address it starts a local cluster. Every worker needs lpvss installed.
"""

import itertools
import sys

import lpvss
from distributed import Client, LocalCluster

ORDERS = (1, 2, 3)
SEEDS = (0, 1)
INIT = 10


def attempt(
    training: lpvss.Data, validation: lpvss.Data, states: int, seed: int
) -> tuple[float, lpvss.Model]:
    # The cluster runs fits side by side, so each takes one thread.
    model = lpvss.fit(
        training, states=states, structure="affine", seed=seed, threads=1, progress=False
    )
    return float(model.evaluate(validation, init=INIT).nrmse.mean()), model


def sweep(client: Client, training: lpvss.Data, validation: lpvss.Data) -> lpvss.Model:
    # The data goes to the cluster once, not with every task.
    shared = client.scatter([training, validation], broadcast=True)
    settings = list(itertools.product(ORDERS, SEEDS))
    results = client.gather([client.submit(attempt, *shared, *setting) for setting in settings])
    for (states, seed), (nrmse, _) in zip(settings, results, strict=True):
        print(f"states {states}, seed {seed}: validation NRMSe {nrmse:.4f}")
    best: lpvss.Model = min(results, key=lambda result: result[0])[1]
    return best


def main() -> None:
    training, validation = lpvss.generate("training")[:40], lpvss.generate("validation")[:40]
    if len(sys.argv) > 1:
        with Client(sys.argv[1]) as client:
            best = sweep(client, training, validation)
    else:
        local = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
        with local, Client(local) as client:
            best = sweep(client, training, validation)
    best.save("best.lpv")
    print(f"Wrote best.lpv, with {best.states} states. On test data:")
    print(best.evaluate(lpvss.generate("test_a"), init=INIT))


if __name__ == "__main__":
    main()
