"""Facts from what the command prints and writes. A fact of None asks only that its name exists."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.io import loadmat

Facts = dict[str, Any]
Surface = dict[str, Facts]

#: The wording of these may change, and a check may get sharper. They keep only their types.
LOOSE = {"statement", "description", "error", "reason", "bound", "predictor", "tolerance"}
LOOSE |= {"margin_in_range", "margin_far", "notes", "continuous_reason"}


def of_help(text: str) -> Facts:
    """Each command and flag, whether the flag takes a value, and the values that it lists."""
    commands = text.partition("Commands:\n")[2].partition("\n\n")[0]
    facts: Facts = dict.fromkeys(re.findall(r"^  (\w+)", commands, re.MULTILINE))
    for entry in re.split(r"\n {2,6}(?=-|<)", text)[1:]:
        head = entry.partition("  ")[0].partition("\n")[0]
        flags = re.findall(r"(?<![\w-])--?\w[\w-]*", head)
        facts |= dict.fromkeys(flags, "takes a value" if "<" in head else "is a switch")
        for values in re.findall(r"\[possible values: (.*?)]", " ".join(entry.split())):
            facts |= {" ".join([*flags[-1:], value]): None for value in values.split(", ")}
    return facts


def of_json(document: Any, *, exact: bool) -> Facts:
    """The type of each field that is never null, and if `exact` also its values.

    Whether there is any warning may change, and so may whether a new fit lists any candidate
    or finding.
    """
    fields: dict[str, list[Any]] = {}
    for path, value in _walk("", document):
        fields.setdefault(path, []).append(value)
    facts: Facts = {}
    for path, values in fields.items():
        chosen = () if exact else (".candidates[]", ".findings[]")
        if not path or path.startswith((".warnings[]", *chosen)):
            continue
        names = set(re.findall(r"\w+", path))
        kinds = " or ".join(sorted({type(value).__name__ for value in values}))
        facts[path] = None if None in values else kinds
        if exact and not names & LOOSE and not isinstance(values[0], dict | list):
            facts[f"the value of {path}"] = values
    return facts


def _walk(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    yield path, value
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _walk(f"{path}.{name}", field)
    elif isinstance(value, list):
        for item in value:
            yield from _walk(f"{path}[]", item)


def of_file(path: Path) -> Facts:
    readers = {".csv": _of_table, ".h": _of_header, ".json": _of_model, ".mat": _of_mat}
    return {f"in {path.name}, {name}": fact for name, fact in readers[path.suffix](path).items()}


def _of_model(path: Path) -> Facts:
    return of_json(json.loads(path.read_bytes()), exact=False)


def _of_table(path: Path) -> Facts:
    names, *rows = (line.split(",") for line in path.read_text().splitlines())
    columns = {name: [float(row[k]) for row in rows] for k, name in enumerate(names)}
    return {"header": names} | columns


def _of_header(path: Path) -> Facts:
    """The functions, types and macros of a C header."""
    code = re.sub(r"/\*.*?\*/", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    declared = r"^(?:#define \w+ .+|\w+ \w+\(.*\);|} \w+;)"
    return dict.fromkeys(re.findall(declared, code, re.MULTILINE))


def _of_mat(path: Path) -> Facts:
    """Each variable and field with its shape, and the signature of the function beside them."""
    code = path.with_name(f"{path.stem}_simulate.m").read_text(encoding="utf-8")
    facts: Facts = {re.findall(r"^function .*", code, re.MULTILINE)[0]: None}
    pending = [(name, value) for name, value in loadmat(path).items() if name[0] != "_"]
    for name, value in pending:
        # The manual leaves the engine's layout free, and the sentences may be more or fewer.
        is_free = name in ("engine", "certificate.statement")
        facts[name] = None if is_free else f"{value.dtype.kind} {value.shape}"
        if value.dtype.names and not is_free:
            pending += [(f"{name}.{field}", value[field][0, 0]) for field in value.dtype.names]
        elif name == "Ts" or name.startswith(("coefficients.", "vertices.")):
            facts[f"the value of {name}"] = value.ravel().tolist()
    return facts
