"""Time Regime Atlas beside its peers. It needs Linux, and a machine that is doing nothing else."""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.compare import compare
from benchmarks.planes import PLANES
from benchmarks.random_models import command
from benchmarks.scale import STUDIES
from kernels.runtime.backend import UNTUNED
from kernels.runtime.cache import FOLDER_VARIABLE


def main() -> None:
    if sys.argv[1:2] == ["random"]:
        sys.exit(command.main(sys.argv[2:]))
    epilog = "To check the answers on random models instead, see: python -m benchmarks random --help"
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__, epilog=epilog)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join([*PLANES, *STUDIES])}; default: standard, delay"
    )
    parser.add_argument("--side", type=int, help="cells along each axis of a plane")
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu", help="for sweep and diffrax, on a plane")
    parser.add_argument("--untuned", action="store_true", help="without sweep's XLA flags, on a plane")
    parser.add_argument("--rounds", type=int, default=1, help="time a plane so often, and take each solver's best")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    if unknown := set(arguments.names) - {*PLANES, *STUDIES}:
        parser.error(f"no benchmark is called {min(unknown)}")
    for name in arguments.names or ["standard", "delay"]:
        with tempfile.TemporaryDirectory() as folder:
            os.environ[FOLDER_VARIABLE] = str(Path(folder) / "cache")
            if name in STUDIES:
                print(name, flush=True)
                STUDIES[name](Path(folder))
            else:
                plane = replace(PLANES[name], side=arguments.side or PLANES[name].side)
                print(f"{name}: {plane.model.name}, {plane.side} by {plane.side}", flush=True)
                environment = {UNTUNED: "1"} if arguments.untuned else {}
                compare(plane, Path(folder), arguments.device, environment, arguments.rounds)


if __name__ == "__main__":
    main()
