"""report.html: one file with no script and no link to fetch. Also the smaller view that a notebook shows."""

from __future__ import annotations

import base64
import functools
import shlex
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..codesign.outcome import Candidate
from ..exact.rational import Matrix
from ..exact.spelling import brief, listed
from ..messages import count
from ..proof.certificate import Certificate
from ..reading.files import write_atomically
from ..result import Result, limits_of
from . import wording
from .control_law import Law, formula
from .description import describe, matrix_row
from .figures import CAPTIONS
from .region_wording import cone_states, cut
from .terminal import plain
from .wording import Row

REPORT = "report.html"
MOST_LINES = 24
MOST_KINDS = 8
MOST_VERTICES = 4


def write_report(result: Result, folder: Path, figures: Sequence[Path], home: Path | None = None) -> Path:
    """`home` is the run's folder, if the page is written elsewhere first."""
    kinds = result.network.kinds if result.network else ()
    nodes = [(f"{kind.name} ({count(kind.count, 'node')})", kind.system, kind.design) for kind in kinds]
    nodes = nodes or [("", result.system, result.design)]
    certified = result.status == "certified"
    assumptions = list(dict.fromkeys(text for _, system, _ in nodes for text in wording.assumptions(system)))
    claims = (
        wording.claims(result.certificate, limits_of(result.certificate, result.scope)) if result.certificate else []
    )
    if result.network:
        from .network_wording import coupling, network_claims

        assumptions.append(coupling(result.network.network))
        claims = network_claims(result.network)
    return _write(
        folder,
        result.status,
        result.reason,
        name=wording.subject(result),
        description=result.system.description,
        facts=wording.facts(result),
        claims=claims,
        assumptions=[*assumptions, result.scope.sentence] if certified else [],
        advice=wording.advice(result),
        figures=[
            (CAPTIONS.get(path.name, path.name), base64.b64encode(path.read_bytes()).decode()) for path in figures
        ],
        nodes=[
            {
                "name": name,
                "reason": design.reason,
                "general": system.general,
                "system": describe(system, MOST_LINES),
                **(_proof(design.certificate) if design.certificate else _best_point(design.best)),
            }
            for name, system, design in nodes[:MOST_KINDS]
        ],
        nodes_left_out=len(nodes[MOST_KINDS:]),
        verify=f"kmono verify {shlex.quote(str(home or folder))}" if certified else "",
    )


def write_error_report(reason: str, folder: Path) -> Path:
    """For a run that ended before it had a result."""
    return _write(folder, "error", reason, advice=["Mend the cause named above, and run the command again."])


def notebook_view(title: str, sentence: str, rows: Sequence[Row]) -> str:
    """A fragment with no style sheet, which would leak into the notebook."""
    return str(_template().module.notebook(title, sentence, rows))


def _write(folder: Path, status: str, reason: str, **parts: object) -> Path:
    verdict, meaning = wording.VERDICTS[status]
    page = _template().render(status=status, verdict=verdict, meaning=meaning, reason=reason, **parts)
    write_atomically(folder / REPORT, page.lstrip())
    return folder / REPORT


@functools.cache
def _template() -> Any:
    import jinja2

    def as_text(value: object) -> object:
        """Escaping keeps text from being markup; this keeps it from hiding or reordering what is near it."""
        return "\n".join(map(plain, value.split("\n"))) if type(value) is str and not value.isprintable() else value

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=as_text)
    return environment.from_string(resources.files(__package__).joinpath(REPORT).read_text(encoding="utf-8"))


def _proof(certificate: Certificate) -> dict[str, object]:
    system, rows = certificate.system, [matrix_row("K", certificate.K, MOST_LINES)]
    if certificate.interior:
        rows.append(Row("interior point", block=[listed(certificate.interior, MOST_LINES)]))
    if certificate.weights:
        name = "weights v" if certificate.form == "sum" else "weights w"
        rows.append(Row(name, block=[listed(certificate.weights, MOST_LINES)]))
    if certificate.jacobian.kept is not None:
        rows.insert(1, Row("its columns", ", ".join(cut(cone_states(certificate), MOST_LINES))))
    if region := certificate.region:
        rows.append(Row("region's center", block=[listed(region.center, MOST_LINES)]))
        rows += [] if region.radius is None else [Row("region's radius", block=[brief(region.radius)])]
    return {
        "claims": wording.claims(certificate),
        "certificate": rows,
        "realisation": _realisation(certificate),
        "positive": system.goal.monotone,
        "port": system.goal.has_port,
        "local": certificate.local,
        "varying": bool(certificate.varying_H),
        "affine": certificate.jacobian.affine,
        "controller": _controller(certificate),
    }


def _realisation(certificate: Certificate) -> list[Row]:
    P, rows = certificate.P, []
    ports = certificate.ports if certificate.varying_H else ()
    for i, M in enumerate(P[:MOST_VERTICES]):
        where = (f"direction {i}" if i else "center") if certificate.jacobian.affine else f"vertex {i + 1}"
        shown = {"P": M} | (dict(zip("GHD", ports[i], strict=True)) if i < len(ports) else {})
        rows += [matrix_row(name if len(P) == 1 else f"{name}, {where}", M, MOST_LINES) for name, M in shown.items()]
    if len(P) > MOST_VERTICES:
        rows.append(Row("further P", f"{len(P) - MOST_VERTICES:,} more in the certificate's file"))
    if certificate.H:
        rows += [matrix_row("G", certificate.G, MOST_LINES), matrix_row("H", certificate.H, MOST_LINES)]
    return rows


def _controller(certificate: Certificate) -> dict[str, object] | None:
    if (law := Law.of(certificate)) is None:
        return None
    return {
        "law": formula(law.system),
        "sign": wording.SIGN_CONVENTION,
        "equations": cut(law.equations(), MOST_LINES) if law.named else [],
        "caveat": law.caveat,
        "python": law.python(),
        "matlab": law.matlab(),
    }


def _best_point(best: Candidate | None) -> dict[str, object]:
    arrays = {"K": best.K, "F": best.F} if best else {}
    usable = {name: M for name, M in arrays.items() if M is not None and M.size and np.isfinite(M).all()}
    return {"best": [matrix_row(name, Matrix.of_floats(M), MOST_LINES) for name, M in usable.items()]}
