"""Arrays and a JSON header in one `.npz` file, with a format version and no pickle."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from afd_data.errors import InputError
from afd_data.store.atomic import whole_file
from afd_data.store.formats import VERSIONS, check_version, to_json

_U_PARTS = ("data", "indices", "indptr")


def pack_U(U: sparse.csr_array) -> dict[str, np.ndarray]:
    """Return U as an archive's arrays."""
    return {f"U_{part}": getattr(U, part) for part in _U_PARTS}


def unpack_U(arrays: Mapping[str, np.ndarray], shape: tuple[int, int]) -> sparse.csr_array:
    """Return the U that `pack_U` stored."""
    return sparse.csr_array(tuple(arrays[f"U_{part}"] for part in _U_PARTS), shape)


def write_archive(
    path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write a file of this `kind`, whole or not at all."""
    with whole_file(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            allow_pickle=False,
            format_version=VERSIONS[kind],
            header=to_json({"format": kind, **header}),
            **arrays,
        )


@contextmanager
def read_archive(path: Path, kind: str) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Yield the header and the arrays. A key that the block misses means a damaged file."""
    remedy = f"Pass a {kind} file that afd wrote."
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{path} is cut short, or is no {kind} file.", remedy)
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
        version = arrays.pop("format_version", np.array(0))
        check_version(kind, version.item(), path)
        header = json.loads(arrays.pop("header").item())
        if header.pop("format") != kind:
            raise InputError(f"{path} is an afd file, but no {kind} file.", remedy)
        yield header, arrays
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None
    except KeyError as error:
        raise InputError(f"{path} is no whole {kind} file: it lacks {error}.", remedy) from None
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error}.", remedy) from None
