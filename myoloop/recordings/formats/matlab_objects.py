"""MATLAB's table and timetable classes, and version 7.3 files, through the optional mat-io."""

from typing import Any

import numpy as np

from myoloop.errors import InputError, MissingDependencyError
from myoloop.recordings.formats.memory import in_seconds, named_columns


def load_objects(path: str) -> dict[str, Any]:
    """Return the variables as SciPy's `simplify_cells` would, with each table a struct of its columns."""
    try:
        from matio import load_from_mat
    except ImportError:
        raise MissingDependencyError(
            f"{path}: it holds MATLAB objects, such as a table, or is of version 7.3. Install "
            '"myoloop[matlab]" to read it, or export the table with writetable.'
        ) from None
    try:
        variables = load_from_mat(path, add_table_attrs=True)
    except Exception as error:  # mat-io passes on the errors of SciPy and h5py
        raise InputError(f"{path}: this .mat file is damaged or cut off ({error}). Save it again.") from None
    return {name: _plain(value, path) for name, value in variables.items() if not name.startswith("__")}


def _plain(value: Any, path: str) -> Any:
    if hasattr(value, "columns"):
        units = dict(zip(value.columns, value.attrs.get("VariableUnits", ()), strict=False))
        columns = (in_seconds(name, np.asarray(column)) for name, column in named_columns(value, path))
        return {
            f"{name} ({units[name]})" if units.get(name) else str(name): column for name, column in columns
        }
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        return (
            {name: _plain(value.flat[0][name], path) for name in value.dtype.names}
            if value.size == 1
            else None
        )
    if value.dtype.kind in "OUT":
        items = [_plain(item, path) for item in value.flat]
        return items[0] if len(items) == 1 else items
    return value.squeeze()
