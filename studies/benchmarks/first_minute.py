"""`hl2 run rts79` as a whole process, cold and warm, against importing pandapower, Pyomo and numba alone."""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import print_row, timed

RUN = ("-m", "composite", "run", "rts79", "--seed", "1")
IMPORTS = ("-c", "import pandapower, pyomo.environ, numba")


def main() -> None:
    with TemporaryDirectory() as cache:

        def seconds(arguments: tuple[str, ...]) -> float:
            how = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True, "capture_output": True}
            return timed(subprocess.run, [sys.executable, *arguments], **how)[1]

        cold = seconds(RUN)
        kernels = sorted(path.name.partition("-")[0].rpartition("_")[0] for path in Path(cache).rglob("*.kernel"))
        warm, imports = (median(seconds(arguments) for _ in range(5)) for arguments in (RUN, IMPORTS))
    print_row("Cold", "Warm", "Imports alone", "Warm / imports", header=True)
    print_row(f"{cold:.0f} s", f"{warm:.2f} s", f"{imports:.2f} s", f"{warm / imports:.2f}×")
    print(f"\nCompiled: {', '.join(kernels)}")


if __name__ == "__main__":
    main()
