"""Each bundled system is a working example, with its published or closed-form figure where there is one."""

from importlib.resources import files
from pathlib import Path

import pytest

from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.proof.storage import certificate_document, parse_certificate
from kmono.pipeline.proof.verify import verify
from kmono.pipeline.reading.system_file import load_system
from kmono.pipeline.stages import prove

FOLDER = Path(str(files("kmono.conf") / "system"))
GAINS = {"cascade": 55 / 27, "gene_expression": 12, "vehicle_formation": 4.125}


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.yaml") if path.stem != "file"))
def test_it_is_certified_by_the_default_settings(name):
    system = load_system(FOLDER / f"{name}.yaml")
    found = prove(system, Settings()).design
    assert found.status == "certified", found.reason
    verify(parse_certificate(certificate_document(found.certificate)))
    if name in GAINS:
        assert GAINS[name] <= found.certificate.gain <= 1.001 * GAINS[name]
