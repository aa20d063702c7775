"""This checkout's speed against the released one's, as ratios from one run. Run it with nothing else running.

    git worktree add ../released d822cd9
    python scripts/benchmark_speed.py --released ../released [ROW ...]

The row `minirocket` runs only with --peers (see benchmark.py). Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import torch
from measures import accuracy
from measures.bench import Bench

import har_dl
from har_dl.cores import usable_cores

HERE = Path(__file__).resolve().parents[1]


def _run(bench: Bench, tree: Path, *arguments: object, pretend: bool = False) -> tuple[float, str, Path]:
    """Python on the checkout `tree`, with its default threads. The seconds, the output and the folder."""
    paths = [tree, tree / "scripts", *([HERE / "tests" / "gpu" / "pretend"] if pretend else [])]
    variables = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    variables |= {"PYTHONPATH": os.pathsep.join(map(str, paths)), "CUDA_VISIBLE_DEVICES": ""}
    variables |= {"PRETEND_GPU": "cuda"} if pretend else {}
    folder, began = bench.folder(), time.perf_counter()
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed on {tree}:\n{done.stderr}")
    return time.perf_counter() - began, done.stdout, folder


def _command(bench: Bench, *arguments: object) -> list[tuple[float, dict[str, Any]]]:
    """The seconds and the result of a whole command: the released one's, then this one's."""
    runs = [_run(bench, tree, "-m", "har_dl", *arguments, "--json") for tree in _trees(bench)]
    return [(seconds, json.loads(printed)) for seconds, printed, _ in runs]


def _probe(bench: Bench, name: str, *arguments: object, pretend: bool = False) -> list[Any]:
    script = HERE / "scripts" / "measures" / "probes.py"
    runs = [_run(bench, tree, script, name, json.dumps(arguments), pretend=pretend) for tree in _trees(bench)]
    return [json.loads((folder / "result.json").read_text()) for *_, folder in runs]


def _trees(bench: Bench) -> tuple[Path, Path]:
    return bench.arguments.released.resolve(), HERE


def crossval(bench: Bench) -> None:
    brief = ["--epochs", 1] if bench.arguments.smoke else []
    (before, old), (now, new) = _command(bench, "crossval", "--folds", 6, *brief)
    bench.show("released: seconds", [before])
    bench.show("crossval --folds 6: times faster", [before / now], least=1.3)
    least = bench.show("released: accuracy", [100 * old["accuracy"]])
    bench.show("accuracy", [100 * new["accuracy"]], least)


def minirocket(bench: Bench) -> None:
    arguments = bench.arguments
    path = str(Path(arguments.uci_har).resolve()) if Path(arguments.uci_har).exists() else arguments.uci_har
    old, new = _probe(bench, "uci_har", path, arguments.seeds)
    dataset = har_dl.read(path)
    ((train, test),) = accuracy._windows(dataset, accuracy._ours(bench, dataset, epochs=1))
    (peer,) = bench.peer("minirocket", train, test)
    seconds = bench.show("MiniRocket: seconds", [peer["seconds"]])
    bench.show("released: times faster than MiniRocket", [seconds / each for each in old["seconds"]])
    bench.show(
        "the default fit: times faster than MiniRocket", [seconds / each for each in new["seconds"]], 7
    )
    least = bench.show("MiniRocket: accuracy", [100 * peer["accuracy"]])
    bench.show("released: mean accuracy", old["accuracy"], mean=True)
    bench.show("mean accuracy", new["accuracy"], least, mean=True)


def epoch(bench: Bench) -> None:
    old, new = _probe(bench, "epoch", bench.arguments.repeats)
    bench.show("released: an epoch, times a bare loop", old)
    bench.show("an epoch through Lightning: times a bare loop", new, most=1.08)


def busy(bench: Bench) -> None:
    old, new = _probe(bench, "busy", 1 if bench.arguments.smoke else 3)
    bench.show("released: beside two busy processes, times alone", [old["busy"] / old["alone"]])
    bench.show("a fit beside two busy processes: times alone", [new["busy"] / new["alone"]], most=3)
    bench.show("a network's fit alone: times the released one", [new["alone"] / old["alone"]], most=1)


def operators(bench: Bench) -> None:
    old, new = (eight / one for one, eight in _probe(bench, "operators"))
    bench.show("released: operators of eight members, times one's", [old])
    bench.show("operators in a step of eight members: times one's", [new], most=1.5)


def peak_bytes(bench: Bench) -> None:
    old, new = _probe(bench, "peak_bytes", pretend=True)
    bench.show("released: peak bytes, times the data", [old])
    bench.show("peak bytes on a pretend GPU in five folds: times the data", [new], most=1.5)


def train(bench: Bench) -> None:
    pairs = [_command(bench, "train", "--epochs", 1) for _ in range(bench.arguments.repeats)]
    bench.show("released: seconds", [statistics.median(before for (before, _), _ in pairs)])
    ratios = [now / before for (before, _), (now, _) in pairs]
    bench.show("train --epochs 1: times the released command", ratios, most=2 / 3)


ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (crossval, minirocket, epoch, busy, operators, peak_bytes, train)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--released", type=Path, required=True, metavar="PATH", help="a checkout of d822cd9")
    parser.add_argument("--peers", help="the Python that has aeon")
    parser.add_argument("--uci-har", default="uci-har", metavar="PATH", help="by default it is downloaded")
    parser.add_argument("--seeds", type=int, default=3, help="of the fits on UCI HAR")
    parser.add_argument("--repeats", type=int, default=3, help="of the rows `epoch` and `train`")
    parser.add_argument("--smoke", action="store_true", help="one epoch for `crossval` and `busy`: no figure")
    arguments = parser.parse_args()
    if strange := set(arguments.rows) - set(ROWS):
        parser.error(f"unknown row: {', '.join(strange)}")
    if not (arguments.released / "har_dl" / "__init__.py").exists():
        parser.error(f"--released {arguments.released} is not a checkout of har_dl")
    if "minirocket" in arguments.rows and not arguments.peers:
        parser.error("the row minirocket needs --peers")
    if min(arguments.seeds, arguments.repeats) < 1:
        parser.error("--seeds and --repeats must be 1 or more")
    arguments.threads = usable_cores()
    print(f"torch {torch.__version__} on {arguments.threads} cores. Median (lowest to highest).")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments, torch.device("cpu"), Path(scratch))
        for name in arguments.rows or [row for row in ROWS if arguments.peers or row != "minirocket"]:
            print(f"\n{name}", flush=True)
            ROWS[name](bench)
    sys.exit(1 if bench.missed else 0)


if __name__ == "__main__":
    main()
