"""Render a scene as one HTML page that needs no network: sigma.js and the data are inside it."""

import base64
import hashlib
import html
import json
from importlib.resources import files
from string import Template

import numpy as np

from kq.engine.io.cells import as_text
from kq.engine.viz import edge_labels, labels
from kq.engine.viz.routes import CONTROL_SHARES
from kq.engine.viz.scales import Categories
from kq.engine.viz.scene import Scene
from kq.engine.viz.text import cell_texts, printable, shortened

_SCRIPTS = (
    "graphology-0.26.0.min.js",
    "sigma-3.0.3.min.js",
    "scene.js",
    "edges.js",
    "labels.js",
    "picking.js",
    "search.js",
    "panel.js",
    "camera.js",
    "viewer.js",
)
_MAX_DETAILS = 12


def render_page(scene: Scene) -> bytes:
    scripts = [_asset(name).replace("//# sourceMappingURL=", "// ") for name in _SCRIPTS]
    page = Template(_asset("page.html")).substitute(
        title=html.escape(printable(scene.title, 80)),
        caption=html.escape(printable(scene.caption, 200)),
        licenses=_asset("LICENSES.txt"),
        style=_asset("viewer.css"),
        # With no "<" in it, the data can neither close its element nor open a comment.
        data=json.dumps(_data(scene), separators=(",", ":")).replace("<", "\\u003c"),
        script_hashes=" ".join(map(_hash_source, scripts)),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )
    return page.encode()


def _data(scene: Scene) -> dict[str, object]:
    """Ids travel as text, since JavaScript would round a 64-bit integer."""
    shown = [
        scene.size_scale.range.name,
        *([scene.color_scale.name] if scene.color_scale else []),
        *scene.axes,
    ]
    attributes = [name for name in scene.vertices.column_names[1:] if name.lower() != "label"]
    others = [name for name in attributes if name not in shown]
    names = [*dict.fromkeys(name for name in shown if name in attributes), *others[:_MAX_DETAILS]]
    groups = scene.color_scale if isinstance(scene.color_scale, Categories) else None
    edges, legend = scene.edges, scene.color_scale.legend() if scene.color_scale else []
    return {
        "ids": as_text(scene.vertices["id"]).to_pylist(),
        "labels": [printable(label, len(label)) for label in scene.labels],
        "shortLabels": _cut(scene.labels, labels.MAX_LENGTH),
        "details": [[name, cell_texts(scene.vertices[name])] for name in names],
        "positions": scene.positions.round(4 if scene.axes else 2).tolist(),  # A map may be zoomed far in.
        "isMap": bool(scene.axes),
        "radii": scene.radii.round(2).tolist(),
        "colors": scene.colors,
        "detailsLeftOut": len(others[_MAX_DETAILS:]),
        "labelCount": scene.label_count,
        "edges": edges.ends.tolist(),
        "edgeDetails": edges.details,
        "edgeDetailsLeftOut": edges.details_left_out,
        "edgeLabels": edges.labels,
        "shortEdgeLabels": _cut([label or "" for label in edges.labels or []], edge_labels.MAX_LENGTH),
        "edgeLabelSize": edges.label_size,
        "bends": None if scene.bends is None else scene.bends.round(1).tolist(),
        "controlShares": CONTROL_SHARES.tolist(),
        "pairedEdges": np.flatnonzero(scene.is_paired).tolist(),
        "hasWeights": edges.width is not None,
        "widths": scene.edge_widths[: None if scene.width_scale else 1].round(2).tolist(),
        "negativeEdges": np.flatnonzero(edges.is_negative).tolist(),
        "widthName": scene.width_scale and scene.width_scale.range.name,
        "widthLegend": scene.width_scale.legend() if scene.width_scale else [],
        "directed": scene.directed,
        "edgeOpacity": scene.edge_opacity,
        "sizeName": scene.size_scale.range.name,
        "sizeLegend": scene.size_scale.legend(),
        "colorName": scene.color_scale and scene.color_scale.name,
        "colorHeading": scene.color_heading,
        "colorLegend": [(printable(text, len(text)), color) for text, color in legend],
        "colorsAreGroups": groups is not None,
        "renamedGroups": len(groups.names or []) if groups else 0,
    }


def _cut(texts: list[str], limit: int) -> dict[int, str]:
    """The short form of each text that needs one, by its place."""
    return {at: short for at, short in enumerate(shortened(texts, limit)) if len(texts[at]) > limit}


def _asset(name: str) -> str:
    return (files("kq.engine.viz.viewer") / name).read_text(encoding="utf-8")


def _hash_source(script: str) -> str:
    """The page's content security policy lets only these exact scripts run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
