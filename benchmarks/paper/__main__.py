"""Prints each experiment's table in Markdown, and draws its picture in the output folder."""

import argparse
import time
from pathlib import Path

import forehail
from benchmarks.paper.experiments import Experiments
from benchmarks.paper.setting import Setting, chengdu

NAMES = [name for name in vars(Experiments) if not name.startswith("_")]

parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
parser.add_argument("city", nargs="?", help="a fitted city; by default Chengdu, from FOREHAIL_DATA")
parser.add_argument("--out", type=Path, help="by default out/paper/NAME")
parser.add_argument("--seeds", type=int, default=10, help="days in most experiments, at least 2")
parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
options = parser.parse_args()

out = options.out or Path("out/paper") / Path(options.city or "chengdu").stem
out.mkdir(parents=True, exist_ok=True)
setting = Setting(forehail.load_city(options.city)) if options.city else chengdu()
experiments, start = Experiments(setting, out, options.seeds), time.monotonic()
for name in options.only:
    print(f"## {name.replace('_', ' ').capitalize()}\n", flush=True)
    getattr(experiments, name)()
print(f"Done in {(time.monotonic() - start) / 60:.0f} minutes. The pictures are in {out}.")
