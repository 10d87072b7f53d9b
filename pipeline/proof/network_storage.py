"""A network certificate on disk: its exact numbers in JSON, and its arrays in a .npz file that it names by hash."""

from __future__ import annotations

import hashlib
import io
import json
from pathlib import Path
from typing import Any, get_args

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..exact.literals import describe, parse_exact, parse_number
from ..exact.rational import decimal, spell
from ..model.network import Network, NodeKind
from ..model.network_settings import Theorem, Wiring
from ..reading.arrays import reading
from ..reading.documents import load_document
from ..reading.files import read_bytes, write_atomically
from ..reading.keys import Section, choose, parse_flag
from ..reading.weight_files import MAX_BYTES, open_npz
from ..reading.weights import check_size
from .certificate import Certificate
from .check import Rejected
from .network_certificate import Claim, NetworkCertificate, Scalings
from .network_parts import each, nodewise_document, parse_nodewise, spelt, vectors
from .storage import MAX_BYTES as MAX_JSON_BYTES
from .storage import certificate_document, parse_certificate

FORMAT, LATER_FORMAT = "kmono-network-certificate/1", "kmono-network-certificate/2"
CERTIFICATE, ARRAYS = "network_certificate.json", "network_certificate.npz"
_KEYS = ("theorem", "monotone", "coupling", "slope", "wiring", "sha256", "claim", "limit", "kinds", "nodewise")


def is_network_certificate(path: Path) -> bool:
    """Whether this is such a file, of any version, or a folder that holds one."""
    if path.is_dir():
        return (path / CERTIFICATE).exists()
    if path.name == CERTIFICATE or not path.is_file():
        return path.name == CERTIFICATE
    try:
        with path.open("rb") as stream:
            return FORMAT.partition("/")[0].encode() in stream.read(200)
    except OSError:
        return False


def save_network_certificate(certificate: NetworkCertificate, folder: Path) -> list[Path]:
    """The JSON file comes last, so that there is never one without its arrays.

    Whatever has a `claim` is written in the first format, to which `nodewise` is a note that older readers pass over.
    """
    network, scalings, claim = certificate.network, certificate.scalings, certificate.claim
    arrays: dict[str, Any] = {"kind_of": network.kind_of}
    if scalings is not None:
        arrays |= {"mantissas": scalings.mantissas, "exponents": scalings.exponents}
    for name, M in (("W", network.W), ("lower", network.lower)):
        if M is not None:
            arrays |= {
                f"{name}_{part}": np.asarray(getattr(M, part)) for part in ("data", "indices", "indptr", "shape")
            }
    nodewise = certificate.nodewise and nodewise_document(certificate.nodewise, network, arrays)
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    nodes = [certificate_document(node) for node in certificate.nodes]
    first = claim is not None and network.values == "range" and all(node["format"].endswith("/1") for node in nodes)
    limit = certificate.limit and _claim_document(certificate.limit)
    document = {
        "format": FORMAT if first else LATER_FORMAT,
        "theorem": certificate.theorem,
        "monotone": certificate.monotone,
        "coupling": network.coupling,
        "slope": [spell(decimal(end)) for end in network.slope],
        "wiring": network.wiring,
        "sha256": hashlib.sha256(packed.getbuffer()).hexdigest(),
        **({"claim": _claim_document(claim), "limit": limit} if claim else {"scale": spell(network.scale)}),
        "kinds": [{"name": kind.name, "certificate": node} for kind, node in zip(network.kinds, nodes, strict=True)],
        **({"nodewise": nodewise} if nodewise else {}),
    }
    lines = [f' "{key}": {json.dumps(value)}' for key, value in document.items()]
    write_atomically(folder / ARRAYS, packed.getvalue())
    write_atomically(folder / CERTIFICATE, "{\n" + ",\n".join(lines) + "\n}\n")
    return [folder / CERTIFICATE, folder / ARRAYS]


def load_network_certificate(path: Path) -> NetworkCertificate:
    """From the JSON file or its folder. It proves nothing until `verify_network` has passed it."""
    path = path / CERTIFICATE if path.is_dir() else path
    document = load_document(path, MAX_JSON_BYTES, max_nodes=None)
    try:
        found = document.get("format")
        if found not in (FORMAT, LATER_FORMAT):
            raise InputError(f"this release reads the `format` {FORMAT} and {LATER_FORMAT}, not {describe(found)}")
        if document.get("nodewise", {}) is None:
            raise InputError("`nodewise` is empty")
        # Other keys are notes, which a later release may add without changing the format.
        keys = _KEYS if found == FORMAT or "claim" in document else (*_KEYS, "scale")
        return _parse(Section({key: document[key] for key in keys if key in document}, keys), path.with_name(ARRAYS))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(top: Section, path: Path) -> NetworkCertificate:
    data = read_bytes(path, MAX_BYTES)
    if hashlib.sha256(data).hexdigest() != top.need("sha256", str):
        raise Rejected(f"{ARRAYS} does not hold the weights and scalings that this certificate was made for")
    claim = top.get("claim", _claim) if "scale" in top else top.need("claim", _claim)
    with reading(path):
        arrays, scalings = dict(open_npz(data)), None
        W, lower = (_matrix(arrays, name) if name == "W" or "lower_data" in arrays else None for name in ("W", "lower"))
        kind_of = arrays["kind_of"].astype(np.int64, casting="safe").ravel()
        if claim is not None:
            exponents = arrays["exponents"].astype(np.int64, casting="safe").ravel()
            scalings = Scalings(arrays["mantissas"].astype(np.float64, casting="safe"), exponents)
    kinds = top.need("kinds", lambda value: each(value, _kind))
    slope = top.need("slope", lambda value: each(value, parse_number))
    if len(slope) != 2 or any(decimal(float(end)) != end for end in slope):
        raise top.error("slope", "expected two numbers, each the shortest decimal of a double")
    network = Network(
        tuple(NodeKind(name, node.system) for name, node in kinds),
        kind_of,
        W,
        scale=claim.scale if claim else top.need("scale", parse_exact),
        coupling=top.need("coupling", lambda value: choose(value, ("linear", "diffusive", "bounded"))),
        slope=(float(slope[0]), float(slope[1])),
        lower=lower,
        wiring=top.need("wiring", lambda value: choose(value, get_args(Wiring))),
    )
    theorem = top.need("theorem", lambda value: choose(value, get_args(Theorem)))
    nodes, limit = tuple(node for _, node in kinds), top.get("limit", _claim)
    nodewise, network = top.get("nodewise", lambda value: parse_nodewise(value, network, arrays)) or (None, network)
    monotone = top.need("monotone", parse_flag)
    return NetworkCertificate(network, nodes, theorem, scalings, claim, limit, monotone, nodewise)


def _matrix(arrays: Any, name: str) -> sparse.csr_array:
    shape = tuple(arrays[f"{name}_shape"].tolist())
    check_size(shape)
    matrix = sparse.csr_array(tuple(arrays[f"{name}_{part}"] for part in ("data", "indices", "indptr")), shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def _claim_document(claim: Claim) -> dict[str, Any]:
    return {"scale": spell(claim.scale), "rate": spell(claim.rate), "weights": spelt(claim.weights)}


def _claim(value: object) -> Claim:
    section = Section(value, ("scale", "rate", "weights"))
    weights = section.need("weights", vectors)
    return Claim(section.need("scale", parse_exact), section.need("rate", parse_exact), weights)


def _kind(value: object) -> tuple[str, Certificate]:
    section = Section(value, ("name", "certificate"))
    return section.need("name", str), section.need("certificate", parse_certificate)
