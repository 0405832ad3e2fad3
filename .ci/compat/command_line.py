"""The command's flags, exit statuses and JSON, and what it makes of a release's models."""

import json
import random
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import facts
from facts import Facts, Surface

FIT = "fit train.csv -u u1,u2 -p p -y y1,y2 --experiment run --time time"

#: A model of each kind. What a fit chooses is free to change, so only its JSON's types count.
MODELS = {
    "affine.lpv": "--structure affine --range p=-2:3 --alpha 0.99 --seed 1 --threads 1",
    "constant.lpv": "--structure cayley --map constant --guarantee none --precision f32",
    "polynomial.json": "--map polynomial --degree 2",
    "mlp.lpv": "--map mlp --hidden 3 --activation relu --per-component --gamma 9",
    "innovation.lpv": "--structure affine --noise innovation",
    "learned.lpv": "--structure cayley --map linear --learn-scheduling 1 --hidden 3 --gamma 9",
    "lfr.lpv": "--structure lfr --hidden 3",
}

#: What is done with each of the release's models, and the file that it writes.
USES = {
    "inspect {}": "",
    "certify {}": "",
    "freeze {} test.csv --rows 1:2": "",
    "evaluate {} test.csv": "",
    "evaluate {} test.csv --init 4": "",
    "simulate {} test.csv --save out.csv": "out.csv",
    "predict {} test.csv --horizon 2 --save out.csv": "out.csv",
    "export {} --format c --save out": "out.h",
    "export {} --format mat --save out.mat": "out.mat",
    "export {} --format json --save out.json": "out.json",
}

OTHERS = {
    "inspect test.csv --decimal point": "",
    "freeze affine.lpv --at 0.5 --at -1": "",
    "evaluate affine.lpv test.csv --input 3:4 --scheduling 5 --output 6,7 --quiet": "",
    "simulate affine.lpv gap.csv --fill hold --sample-time 0.5 --time-unit s --save out.csv": "out.csv",
    "simulate affine.lpv gap.csv --fill linear --resample 0.25 --save out.csv": "out.csv",
    "simulate affine.lpv test.csv --init 4 --save out.csv": "out.csv",
    "report affine.lpv test.csv --init 4 --title Rig --save out.html": "",
    "export innovation.lpv --format c --float --save out": "out.h",
    "export affine.lpv --format mat --grid 3 --save out.mat": "out.mat",
    "generate --save example --seed 1": "",
    "evaluate affine.lpv absent.csv": "",
    "evaluate affine.lpv gap.csv": "",
    "evaluate test.csv test.csv": "",
    "evaluate affine.lpv test.csv -u absent": "",
    "evaluate affine.lpv test.csv --absent": "",
    "predict innovation.lpv test.csv --horizon 0": "",
    "simulate affine.lpv test.csv --save test.csv": "",
    f"{FIT} --alpha 0.9 --gamma 1 --save out.lpv": "",
    "fit train.csv --from affine.lpv --states 1 --save out.lpv": "",
}

MORE_FITS = [
    f"{FIT} --states auto --structure affine --gamma auto --validation other.csv --report out.html",
    "fit train.csv --from affine.lpv --rows 1:300 --validation-rows 301:end --noise output",
]


@dataclass(frozen=True)
class Release:
    """What is tried of one release, and where its models and its record lie."""

    folder: Path
    models: dict[str, str]
    uses: dict[str, str]
    others: dict[str, str]


RELEASED = Path(__file__).resolve().parent / "released"
RELEASES = {
    "5faf382": Release(RELEASED, MODELS, USES, OTHERS),
    # Its models have the sections of format 2.
    "b819aa4": Release(
        RELEASED / "b819aa4",
        MODELS
        | {
            "spline.lpv": "--structure spline --knots 3 --scheduled A,B --outliers keep",
            "delayed.json": "--structure affine --delay u1=2 --feedthrough no --disturbance none",
        },
        USES | {"analyze {}": "", "evaluate {} test.csv --start rest": ""},
        OTHERS
        | {
            "analyze spline.lpv --at -0.5 --at 0.5 --input 1,-1": "",
            "analyze spline.lpv --at 1,2": "",
            "freeze delayed.json --at 0.5 --compact": "",
            "simulate spline.lpv gap.csv --hold u1 --start rest --save out.csv": "out.csv",
            "report delayed.json test.csv --start rest --save out.html": "",
        },
    ),
}


def measurements(seed: int, runs: int, samples: int) -> str:
    """A plant with two states. Its arithmetic is exact to the bit on every machine."""
    draw, lines = random.Random(seed).random, ["time,run,u1,u2,p,y1,y2,note"]
    for run in range(runs):
        x1 = x2 = 0.0
        for t in range(samples):
            u1, u2, p, e1, e2 = (round(2 * draw() - 1, 3) for _ in range(5))
            y1, y2 = 3 + x1 + 0.05 * e1, x2 + 0.2 * u2 + 0.05 * e2
            lines.append(f"{t / 2},{run + 1},{u1},{u2},{p},{y1:.4f},{y2:.4f},text")
            x1, x2 = (0.5 + 0.3 * p) * x1 + 0.3 * x2 + u1, 0.4 * x2 - 0.3 * x1 + u2 + 0.5 * p * u1
    return "\n".join(lines) + "\n"


def surface(binary: Path, folder: Path, release: Release, keeps_fits: bool) -> Surface:
    def run(line: str) -> subprocess.CompletedProcess[str]:
        words = [str(binary), *line.split()]
        return subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")

    def outcome(line: str, written: str = "", exact: bool = True) -> Facts:
        if written:
            (folder / written).unlink(missing_ok=True)
        done = run(f"{line} --json")
        found = {"the exit status": done.returncode}
        found |= facts.of_json(json.loads(done.stdout or "{}"), exact=exact)
        return found | (facts.of_file(folder / written) if written and not done.returncode else {})

    for name, shape in {"train": (0, 2, 200), "other": (1, 1, 100), "test": (2, 1, 12)}.items():
        (folder / f"{name}.csv").write_text(measurements(*shape))
    (folder / "gap.csv").write_text("time,u1,u2,p,y1,y2\n0,1,0,0,3,0\n0.5,,1,0,4,0\n1,0,0,1,3,1\n")

    found = {"--help": facts.of_help(run("-h").stdout)}
    for command in [name for name in found["--help"] if name.isalpha() and name != "help"]:
        found[f"{command} --help"] = facts.of_help(run(f"{command} -h").stdout)
    for line in ("", "--version", "help fit", "completions bash"):
        found[line] = {"the exit status": run(line).returncode}
    for name, flags in release.models.items():
        line = f"{FIT} --states 2 {flags} --save {name}"
        found[line] = outcome(line, exact=False)
        if keeps_fits:
            shutil.copy(folder / name, release.folder)
        shutil.copy(release.folder / name, folder)
    for line in MORE_FITS:
        found[line] = outcome(f"{line} --save out.lpv", exact=False)
    uses = {
        use.format(name): written
        for name in release.models
        for use, written in release.uses.items()
    }
    found |= {line: outcome(line, written) for line, written in (uses | release.others).items()}
    return {f"lpvss {line}": known for line, known in found.items()}
