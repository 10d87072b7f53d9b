"""A network certificate on disk: its exact numbers in JSON, and its arrays in a .npz file that it names by hash."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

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
from .storage import MAX_BYTES as MAX_JSON_BYTES
from .storage import certificate_document, parse_certificate

T = TypeVar("T")
FORMAT = "kmono-network-certificate/1"
CERTIFICATE, ARRAYS = "network_certificate.json", "network_certificate.npz"
_KEYS = ("theorem", "monotone", "coupling", "slope", "wiring", "sha256", "claim", "limit", "kinds")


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
    """The JSON file comes last, so that there is never one without its arrays."""
    network, scalings = certificate.network, certificate.scalings
    arrays: dict[str, Any] = {
        "kind_of": network.kind_of,
        "mantissas": scalings.mantissas,
        "exponents": scalings.exponents,
    }
    for name, M in (("W", network.W), ("lower", network.lower)):
        if M is not None:
            arrays |= {
                f"{name}_{part}": np.asarray(getattr(M, part)) for part in ("data", "indices", "indptr", "shape")
            }
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    document = {
        "format": FORMAT,
        "theorem": certificate.theorem,
        "monotone": certificate.monotone,
        "coupling": network.coupling,
        "slope": [spell(decimal(end)) for end in network.slope],
        "wiring": network.wiring,
        "sha256": hashlib.sha256(packed.getbuffer()).hexdigest(),
        "claim": _claim_document(certificate.claim),
        "limit": certificate.limit and _claim_document(certificate.limit),
        "kinds": [
            {"name": kind.name, "certificate": certificate_document(node)}
            for kind, node in zip(network.kinds, certificate.nodes, strict=True)
        ],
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
        if document.get("format") != FORMAT:
            raise InputError(f"this release reads the `format` {FORMAT}, not {describe(document.get('format'))}")
        # Other keys are notes, which a later release may add without changing the format.
        return _parse(Section({key: document[key] for key in _KEYS if key in document}, _KEYS), path.with_name(ARRAYS))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(top: Section, path: Path) -> NetworkCertificate:
    data = read_bytes(path, MAX_BYTES)
    if hashlib.sha256(data).hexdigest() != top.need("sha256", str):
        raise Rejected(f"{ARRAYS} does not hold the weights and scalings that this certificate was made for")
    with reading(path):
        arrays = open_npz(data)
        W, lower = (_matrix(arrays, name) if name == "W" or "lower_data" in arrays else None for name in ("W", "lower"))
        kind_of, exponents = (arrays[key].astype(np.int64, casting="safe").ravel() for key in ("kind_of", "exponents"))
        scalings = Scalings(arrays["mantissas"].astype(np.float64, casting="safe"), exponents)
    kinds = top.need("kinds", lambda value: _each(value, _kind))
    slope = top.need("slope", lambda value: _each(value, parse_number))
    if len(slope) != 2 or any(decimal(float(end)) != end for end in slope):
        raise top.error("slope", "expected two numbers, each the shortest decimal of a double")
    claim = top.need("claim", _claim)
    network = Network(
        tuple(NodeKind(name, node.system) for name, node in kinds),
        kind_of,
        W,
        scale=claim.scale,
        coupling=top.need("coupling", lambda value: choose(value, ("linear", "diffusive", "bounded"))),
        slope=(float(slope[0]), float(slope[1])),
        lower=lower,
        wiring=top.need("wiring", lambda value: choose(value, get_args(Wiring))),
    )
    theorem = top.need("theorem", lambda value: choose(value, get_args(Theorem)))
    nodes, limit = tuple(node for _, node in kinds), top.get("limit", _claim)
    return NetworkCertificate(network, nodes, theorem, scalings, claim, limit, top.need("monotone", parse_flag))


def _matrix(arrays: Any, name: str) -> sparse.csr_array:
    shape = tuple(arrays[f"{name}_shape"].tolist())
    check_size(shape)
    matrix = sparse.csr_array(tuple(arrays[f"{name}_{part}"] for part in ("data", "indices", "indptr")), shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def _claim_document(claim: Claim) -> dict[str, Any]:
    weights = [[spell(entry) for entry in vector] for vector in claim.weights]
    return {"scale": spell(claim.scale), "rate": spell(claim.rate), "weights": weights}


def _claim(value: object) -> Claim:
    section = Section(value, ("scale", "rate", "weights"))
    weights = section.need("weights", lambda vectors: _each(vectors, lambda vector: _each(vector, parse_exact)))
    return Claim(section.need("scale", parse_exact), section.need("rate", parse_exact), weights)


def _kind(value: object) -> tuple[str, Certificate]:
    section = Section(value, ("name", "certificate"))
    return section.need("name", str), section.need("certificate", parse_certificate)


def _each(value: object, parse: Callable[[Any], T]) -> tuple[T, ...]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, found {describe(value)}")
    return tuple(map(parse, value))
