import os
import subprocess
import sys
from pathlib import Path

import pytest

RUN = Path(__file__).parents[2] / "run.py"
QUICK = ("system=file", "system.path=lag.yaml", "tracking=none", "report=none", "simulation=none")


@pytest.mark.parametrize(
    ("arguments", "unbuffered", "written"),
    [
        (("hydra.run.dir=out",), "", "out/certificate.json"),
        (("-m", "seed=0,1", "hydra.sweep.dir=out"), "1", "out/1/certificate.json"),
    ],
)
def test_a_reader_that_has_left_costs_nothing(arguments, unbuffered, written):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        command, environment = [sys.executable, RUN, *QUICK, *arguments], os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, env=environment, check=False)
    assert (done.returncode, done.stderr) == (0, b"") and Path(written).exists()
