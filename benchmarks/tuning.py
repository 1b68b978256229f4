"""List the tuned settings, or show what changing some of them does to `auto`'s scores.

python -m benchmarks.tuning [GROUP ...]
python -m benchmarks.tuning GROUP.name=value ... --on NAME ... [--series N]

A value is a Python literal, such as 0.5 or "(1, 10)". A NAME is a contest of `benchmarks.contests` or a
task of `benchmarks.accuracy`.
"""

import argparse
import ast
import difflib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.settings import all_settings


def show(groups: list[str]) -> None:
    """Print the settings of these groups, or of all groups, with their values and meanings."""
    settings = all_settings()
    known = sorted({name.partition(".")[0] for name in settings})
    if unknown := set(groups) - set(known):
        raise ValueError(f"no group is named {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    for name, setting in settings.items():
        if not groups or name.partition(".")[0] in groups:
            print(f"{name} = {setting.value!r}\n    {setting.meaning}")


def read_change(text: str) -> tuple[str, Any]:
    """Return the name and the value in `GROUP.name=value`. The value must be of the default's type."""
    name, _, written = text.partition("=")
    settings = all_settings()
    if name not in settings:
        nearest = difflib.get_close_matches(name, settings, cutoff=0)
        raise ValueError(f"no setting is named {name}; the nearest are {', '.join(nearest)}")
    default = settings[name].value
    try:
        value = ast.literal_eval(written)
    except (SyntaxError, ValueError):
        raise ValueError(f"{name} needs a value like {default!r}, not {written!r}") from None
    # A setting that is declared as a float may have a whole number as its default.
    declared = settings[name].group.__dataclass_fields__[settings[name].field].type
    allowed = (int, float) if declared in (float, "float") else (type(default),)
    if type(value) not in allowed:
        raise ValueError(f"{name} needs a value like {default!r}, not {written!r}")
    return name, value


def scores(changes: dict[str, Any], names: list[str], series: int | None) -> dict[str, float]:
    """Return the scores on the first `series` series of each contest or task. Call it in a new process."""
    settings = all_settings()
    for name, value in changes.items():
        settings[name].change(value)
    # These come after the changes, because a method's spec takes its defaults when it is imported.
    from benchmarks import accuracy, contests

    tasks = {} if contests.RULES.keys() >= set(names) else {task.name: task for task in accuracy.tasks()}
    if unknown := [name for name in names if name not in contests.RULES and name not in tasks]:
        raise ValueError(
            f"no contest or task is named {unknown[0]}; choose from {', '.join([*contests.RULES, *tasks])}"
        )
    found = {}
    with threadpool_limits(1):
        for name in names:
            if rules := contests.RULES.get(name):
                loss, covered, _ = contests.overall(rules, contests.sites(rules)[:series])
                figures = {"loss": loss, "cover90": covered}
            else:
                figures = accuracy.score(replace(tasks[name], series=tasks[name].series[:series]), "auto")
            found |= {f"{name} {key}": float(figure) for key, figure in figures.items()}
    return found


def compare(changes: dict[str, Any], names: list[str], series: int | None) -> None:
    """Print the scores with the default settings and with the changes, each from a process of its own."""
    for name, value in changes.items():
        print(f"{name}: {all_settings()[name].value!r} becomes {value!r}", flush=True)
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        default, changed = pool.map(scores, [{}, changes], [names] * 2, [series] * 2)
    print(f"{'':<24}{'default':>12}{'changed':>12}{'ratio':>9}")
    for key, figure in default.items():
        print(f"{key:<24}{figure:>12.5g}{changed[key]:>12.5g}{changed[key] / figure:>9.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.tuning", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("settings", nargs="*", help="groups to list, or changes to score")
    parser.add_argument("--on", nargs="+", metavar="NAME", help="the contests and tasks to score")
    parser.add_argument("--series", type=int, metavar="N", help="score only the first N series of each")
    arguments = parser.parse_args()
    has_changes = any("=" in text for text in arguments.settings)
    if has_changes != bool(arguments.on):
        parser.error("give both a change and --on, as in RIDGE.small_error_share=0.5 --on rain_week")
    if arguments.series is not None and arguments.series < 1:
        parser.error("--series must be at least 1")
    try:
        if has_changes:
            compare(dict(map(read_change, arguments.settings)), arguments.on, arguments.series)
        else:
            show(arguments.settings)
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
