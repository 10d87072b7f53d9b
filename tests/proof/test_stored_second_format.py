"""Files of kmono-certificate/2 that a release has written keep verifying."""

import json
from pathlib import Path

import pytest

import kmono

STORED = Path(__file__).parent / "stored" / "format_2"
PARTS = {"region": "region", "local": "local", "cells": "cuts", "ports": "varying_H", "ellipsoid": "form"}


@pytest.mark.parametrize("name", PARTS)
def test_it_verifies_and_is_written_back_whole(name, tmp_path):
    stored = json.loads((STORED / f"{name}.json").read_text())
    assert stored["format"] == "kmono-certificate/2" and stored[PARTS[name]]
    result = kmono.load(STORED / f"{name}.json")
    assert result.rate == float(stored["rate"])
    assert json.loads(kmono.save(result, tmp_path).read_text()) == stored
