"""Following curves of cycles with AUTO-07p, from a model of ours. It needs `auto-07p` and `gfortran`."""

import json
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kernels.models.model import EquationModel
from kernels.models.printer import format_expression

FORTRAN = """\
SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)
  DOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(*),DFDP(*)
{rates}
END
SUBROUTINE STPNT(NDIM,U,PAR,T)
  DOUBLE PRECISION U(NDIM),PAR(*),T
{start}
END
""" + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))
# The first parameter varies along the line. `steps` are the case's own lines, which fill the list `curves`.
SCRIPT = """\
import json, os
def clock():
    return sum(os.times()[:4])
window = {window}
def both_ways(start, **constants):
    constants = dict(UZSTOP=window, NMX=2000, ILP=0, ISP=0) | constants
    return [run(start, DS=sign * 0.01, **constants) for sign in (1, -1)]
def locus(point):
    return both_ways(run(point, ICP=[1, 2, 11], ISW=2, UZSTOP={{}}, DS=0.01))
constants = dict(
    e="model", NDIM={size}, IPS=1, ICP=[1], NTST={intervals}, NCOL=4, IAD=3, ISP=2, ILP=1, NMX=2000, NPR=2000, MXBF=0,
    EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, DS=0.01, DSMIN=1e-7, DSMAX={longest}, ITNW=7, THL={{11: 0.0}},
    UZSTOP={{1: window[1]}},
)
began = clock()
run(**constants | dict(NMX=2))
compiled = clock()
steady = run(**constants)
{steps}
lines = [[list(each[0]["PAR(1)"]), list(each[0]["PAR(2)"])] for each in curves]
with open("result.json", "w") as file:
    json.dump([compiled - began, clock() - compiled, lines], file)
"""


def is_installed() -> bool:
    return all(map(shutil.which, ("auto-07p", "gfortran")))


def follow(
    model: EquationModel,
    start: Mapping[str, float],
    axes: Mapping[str, tuple],
    steps: str,
    folder: Path,
    **constants: float,
) -> tuple[float, float, list[np.ndarray]]:
    """The seconds of CPU to compile and to continue, and the curves. `start` is an equilibrium, with its parameters."""
    parameters = [*axes, *(name for name in model.parameters if name not in axes)]
    symbols = {name: f"PAR({row})" for row, name in enumerate(parameters, 1)}
    symbols |= {name: f"U({row})" for row, name in enumerate(model.states, 1)}

    def fortran(text: str) -> str:
        text = re.sub(
            r"(?<![\w.^])\d+\.?\d*(e-?\d+)?", lambda number: f"{float(number[0]):.16e}".replace("e", "d"), text
        )
        return re.sub(r"(?<![\w.])[A-Za-z]\w*", lambda name: symbols.get(name[0], name[0]), text).replace("^", "**")

    def statements(pairs: Mapping[str, str]) -> str:
        return "\n".join(
            f"  {name} = " + re.sub(r" ([-+]) ", r" &\n \1 ", fortran(text)) for name, text in pairs.items()
        )

    rates = statements({f"F({row})": format_expression(rate) for row, rate in enumerate(model.rates, 1)})
    values = statements({symbol: repr(float(start[name])) for name, symbol in symbols.items()})
    (folder / "model.f90").write_text(FORTRAN.format(rates=rates, start=values))
    window = {row: list(ends) for row, ends in enumerate(axes.values(), 1)}
    (folder / "curves.auto").write_text(SCRIPT.format(window=window, size=len(model.states), steps=steps, **constants))
    # AUTO's launcher takes the first python3 on the path, which must be the system's.
    ended = subprocess.run(
        ["auto-07p", "curves.auto"],
        cwd=folder,
        env={"PATH": "/usr/bin:/bin", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    if not (folder / "result.json").exists():
        raise SystemExit(f"AUTO-07p failed:\n{ended.stdout[-2000:]}{ended.stderr[-2000:]}")
    compiling, seconds, lines = json.loads((folder / "result.json").read_text())
    return compiling, seconds, [np.transpose(each) for each in lines]
