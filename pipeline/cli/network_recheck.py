"""`kmono verify` for a network, and the care that a node's certificate is not taken for its network's."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..exact.rational import Array
from ..messages import count
from ..proof.network_storage import is_network_certificate, load_network_certificate
from ..reporting import wording
from ..reporting.description import describe
from ..reporting.terminal import terminal_view

MOST_LINES = 12
NODE_VERIFIED = "Verified too: certificate.json. It is about one node alone, with no links."


def recheck_network(path: Path, weights: Path | None, lower: Path | None) -> str:
    from ..proof.network_verify import verify_network
    from ..reporting import network_wording

    certificate = load_network_certificate(path)
    statement, network = verify_network(certificate, weights, lower), certificate.network
    files = " and ".join(str(file) for file in (weights, lower) if file)
    rows = [
        network_wording.network_size(network),
        wording.Row("coupling", network_wording.coupling(network)),
        wording.Row("weights", f"those of {files}" if files else "as stored; --weights FILE holds them against yours"),
        *network_wording.proved_rows(certificate),
    ]
    views = [terminal_view("Verified: the network", statement, rows)]
    for kind, members, node in zip(network.kinds, network.members, certificate.nodes, strict=True):
        rows = [
            *(wording.Row("own values", _span(name, values)) for name, values in kind.parameters.items()),
            *wording.certificate_facts(node, node="node "),
            *wording.sentences("assumes", wording.assumptions(node.system)),
            *describe(node.system, MOST_LINES),
        ]
        views.append(terminal_view(f"Kind: {kind.name}", f"The system of {count(len(members), 'node')}.", rows))
    return "\n\n".join(views)


def _span(name: str, values: Array) -> str:
    given = values[~np.isnan(values)]
    ends = f", from {given.min():g} to {given.max():g}" if len(given) else ""
    return f"{name} at {count(len(given), 'node')}, as stored{ends}"


def refuse_failed_network(folder: Path) -> None:
    """For a folder with no network certificate."""
    if _ran_a_network(folder):
        raise InputError(
            f"the run in {folder} was of a network, and the folder has no certificate of it; "
            "a certificate.json there is that of one node alone, which is checked if you name that file"
        )


def node_caveat(path: Path) -> str:
    """What to say before the findings on a system's certificate."""
    if _ran_a_network(path.parent) or is_network_certificate(path.parent):
        return "The following is about one node alone, with no links. It says nothing of the network.\n"
    return ""


def _ran_a_network(folder: Path) -> bool:
    try:
        result = json.loads((folder / "result.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(result, dict) and bool(result.get("network"))
