"""Compares what scripts rely on with a record of each release. `cargo xtask compat` runs it.

Usage: python compare.py LPVSS SOURCE_TREE RUSTDOC_FOLDER [--record RELEASE]

A surface maps each subject, such as a command line, to its facts. Every recorded fact must still
hold, and there may be more of them.
"""

import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import command_line
import libraries
import numpy as np
from facts import Surface

#: Facts that a release had wrong, with their right values.
CORRECTED: Surface = {
    # Learned scheduling keeps no gain bound.
    f"lpvss {command} learned.lpv": {"the value of .guarantee": ["bounded"]}
    for command in ("inspect", "certify")
}

#: Five values for each signal were too few to interpolate between, so an unasked grid may have more.
REFINED = re.compile(r"--format mat --save \S+: in out.mat, (compact\.)?(grid|interpolant)\.")


def agree(subject: str, released: Any, found: Any) -> bool:
    if not (isinstance(released, list) and isinstance(found, list)):
        return bool(found == released)
    if None in released and [v is None for v in released] == [v is None for v in found]:
        released, found = ([v for v in own if v is not None] for own in (released, found))
    if len(found) != len(released) or not all(isinstance(v, float) for v in released + found):
        return bool(found == released)
    # Rounding moves the end of an iteration, and a finite difference, further than a run.
    tolerance = 1e-5 if "--init" in subject or "analyze" in subject else 1e-9
    size = max(map(abs, released), default=0)
    return bool(np.allclose(found, released, rtol=0, atol=tolerance * size))


def breaks(released: Surface, today: Surface) -> list[str]:
    found = []
    for subject, facts in released.items():
        if subject not in today:
            found.append(f"{subject}: is gone")
            continue
        for name, value in (facts | CORRECTED.get(subject, {})).items():
            if name not in today[subject]:
                found.append(f"{subject}: {name} is gone")
            elif value is None or REFINED.search(f"{subject}: {name}"):
                continue
            elif not agree(subject, value, today[subject][name]):
                found.append(f"{subject}: {name} was {value}, and is {today[subject][name]}")
    return found


def main() -> int:
    binary, tree, rustdoc = (Path(argument).resolve() for argument in sys.argv[1:4])
    recorded, broken = sys.argv[5:] if sys.argv[4:5] == ["--record"] else [], 0
    names = libraries.python(tree) | libraries.rust(rustdoc)
    for commit in recorded or command_line.RELEASES:
        release = command_line.RELEASES[commit]
        record = release.folder / "surface.jsonl"
        release.folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            # A release's models are never made again.
            today = command_line.surface(binary, Path(folder), release, not record.exists()) | names
        if recorded:
            lines = (json.dumps(entry, separators=(",", ":")) + "\n" for entry in today.items())
            record.write_text("".join(lines))
        released = dict(map(json.loads, record.read_text().splitlines()))
        found = breaks(released, today)
        for line in found:
            print(line)
        print(f"{sum(map(len, released.values()))} facts of {commit}, {len(found)} broken")
        broken += len(found)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
