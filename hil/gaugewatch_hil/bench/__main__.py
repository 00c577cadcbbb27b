import argparse
import importlib
import pkgutil
from pathlib import Path

from gaugewatch_hil import bench

available = [name for _, name, is_package in pkgutil.iter_modules(bench.__path__) if name[0] != "_" and not is_package]
parser = argparse.ArgumentParser(prog="python -m gaugewatch_hil.bench")
parser.add_argument("names", nargs="*", metavar="NAME", help="any of: " + ", ".join(available))
parser.add_argument("--data", type=Path, help="folder of real recordings; without it, those rows are left out")
args = parser.parse_args()
if unknown := set(args.names) - set(available):
    parser.error(f"no benchmark named {', '.join(unknown)}")
for name in args.names or available:
    print(f"## {name}\n", flush=True)
    importlib.import_module(f"{bench.__name__}.{name}").main(args.data)
