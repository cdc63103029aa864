"""Other libraries' objects, known by what they have, so that those libraries are not imported."""

from typing import Any

from apcli.base.monitor import listed
from apcli.input.readers.content import Request, Table
from apcli.input.readers.frame import Frame


def content_of(data: Any, request: Request) -> Table | Frame | None:
    """None for anything but AnnData, and a data frame of pandas, polars or Arrow."""
    if hasattr(data, "obs_names"):
        return _annotated(data, request)
    if hasattr(data, "iloc"):
        from apcli.input.readers.containers.arrow import frame_of_pandas

        return frame_of_pandas(data, request) if data.ndim == 2 else None
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        import pyarrow as pa

        from apcli.input.readers.containers.arrow import frame_of_arrow

        return frame_of_arrow(pa.table(data), "data frame", request)
    return None


def _annotated(data: Any, request: Request) -> Table | Frame:
    """`Reading.dataset` picks a part, as it does in a file."""
    parts = {"X": data.X} if data.X is not None else {}
    for group in ("layers", "obsm", "obsp"):
        parts |= {f"{group}/{key}": value for key, value in getattr(data, group).items()}
    path = request.option("dataset", bool) or "X"
    if path not in parts:
        request.fail(f"has no {path!r}. `dataset` may be {listed(parts, 20)}")
    numbers = parts[path].to_memory() if hasattr(parts[path], "to_memory") else parts[path]
    if hasattr(numbers, "iloc"):
        from apcli.input.readers.containers.arrow import frame_of_pandas

        frame = frame_of_pandas(numbers, request)
        frame.roles.uncounted = len(frame.roles.index)
        return frame
    table = Table(numbers, list(map(str, data.obs_names)), kind="features", how=[f"AnnData {path}"])
    if not path.startswith("obs"):
        table.column_names = list(map(str, data.var_names))
    if path.startswith("obsp/"):
        table.kind = "matrix"
        table.values = "distance" if "dist" in path.lower() else None
    return table
