"""Where one attempt of the search begins."""

from __future__ import annotations

from dataclasses import dataclass

from kmono.pipeline.certification.point import Point


@dataclass(frozen=True)
class Start:
    """`coarse`: it is far from a certificate, and wants relaxing before any LP. `facets`: keep every row a facet."""

    name: str
    point: Point
    coarse: bool = False
    facets: bool = False
