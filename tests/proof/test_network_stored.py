"""Files that a release has written keep verifying."""

from fractions import Fraction
from pathlib import Path

from kmono.pipeline.proof.network_storage import load_network_certificate
from kmono.pipeline.proof.network_verify import verify_network


def test_format_1():
    certificate = load_network_certificate(
        Path(__file__).parent / "stored" / "network_format_1" / "network_certificate.json"
    )
    assert "monotone and incrementally exponentially stable" in verify_network(certificate)
    assert certificate.network.scale == Fraction("0.8")
    assert certificate.network.W.toarray().tolist() == [[0, 0, 0.5, 0], [2, 0, 0, 0], [0, 1, 0, 0], [0, 0, 10, 0]]
