"""The file of `--quality`: a list, a column of a table, or CheckM's estimates."""

from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike, Reading
from apcli.input.readers.access.opener import display_name, rereadable
from apcli.input.readers.formats import open_content
from apcli.input.readers.frame import Frame
from apcli.input.side.lists import Listed, read_list
from apcli.input.tables.ids import find_id_column
from apcli.input.tables.request import LoadRequest

#: A genome's quality is its completeness less this many times its contamination.
CONTAMINATION_WEIGHT = 5
#: What CheckM2 writes in place of one completeness, with `--allmodels`.
BOTH_MODELS = ("completeness_general", "completeness_specific", "completeness_model_used")


def read_quality(
    path: PathLike, column: str | None, ids: Sequence[str], monitor: Monitor
) -> Listed:
    header = True if column is not None and not column.isdecimal() else None
    request = LoadRequest(display_name(path), Reading(kind="features", header=header), monitor)
    data = rereadable(path)
    with open_content(data, request) as frame:
        if not isinstance(frame, Frame) or (column is None and not _is_for_checkm(frame)):
            return read_list(data, ids, monitor, "quality")
        id_column = find_id_column(frame, request).place
        if column is None:
            quality = _from_checkm(frame, request)
        else:
            chosen = frame.find_one(column, "--quality-column", request)
            quality = frame.load([chosen], [])[0][:, 0]
            id_column = None if id_column == chosen else id_column
        names = None if id_column is None else frame.load([], [id_column])[1][0].texts()
    return Listed(quality, names, request.name)


def _is_for_checkm(frame: Frame) -> bool:
    """Whether nothing else says which of its columns is meant."""
    numeric = [c for c in range(frame.width) if frame.numeric[c] and any(frame.sample[c])]
    titles = [frame.title(c).lower() for c in numeric]
    has_own_column = "quality" in titles and "contamination" not in titles
    return frame.width > 2 and len(numeric) > 1 and not has_own_column


def _from_checkm(frame: Frame, request: LoadRequest) -> Floats:
    places = {name.lower(): place for place, name in enumerate(frame.names or ())}
    if {"completeness", "contamination"} <= places.keys():
        numbers, _ = frame.load([places["completeness"], places["contamination"]], [])
        completeness, contamination = numbers.T
    elif {*BOTH_MODELS, "contamination"} <= places.keys():
        general, specific, used = (places[name] for name in BOTH_MODELS)
        numbers, (models,) = frame.load([general, specific, places["contamination"]], [used])
        is_specific = ["specific" in model.lower() for model in models.texts()]
        completeness = np.where(is_specific, numbers[:, 1], numbers[:, 0])
        contamination = numbers[:, 2]
    else:
        titles = listed(map(frame.title, range(frame.width)), 12)
        request.fail(f"has several columns ({titles}). Pick one with --quality-column")
    request.note(f"quality is completeness less {CONTAMINATION_WEIGHT} times contamination")
    return np.asarray(completeness - CONTAMINATION_WEIGHT * contamination)
