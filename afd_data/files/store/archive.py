"""Arrays and a JSON header in one `.npz` file, with a version, a checksum and no pickle."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from afd_data.core.errors import InputError
from afd_data.files.store.atomic import whole_file
from afd_data.files.store.checksum import BLANK, seal, verified_bytes
from afd_data.files.store.formats import VERSIONS, check_version, to_json

_U_PARTS = ("data", "indices", "indptr")


def pack_U(U: sparse.csr_array) -> dict[str, np.ndarray]:
    """Return U as an archive's arrays."""
    return {f"U_{part}": getattr(U, part) for part in _U_PARTS}


def unpack_U(arrays: Mapping[str, np.ndarray], shape: tuple[int, int]) -> sparse.csr_array:
    """Return the U that `pack_U` stored."""
    return sparse.csr_array(tuple(arrays[f"U_{part}"] for part in _U_PARTS), shape)


def write_archive(
    path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any], pack: bool = True
) -> None:
    """Write a file of this `kind`, whole or not at all. `pack` compresses it."""
    save = np.savez_compressed if pack else np.savez
    with whole_file(path) as scratch:
        with scratch.open("wb") as file:
            save(
                file,
                format_version=VERSIONS[kind],
                header=to_json({"format": kind, **header}),
                **{name: _without_objects(name, value) for name, value in arrays.items()},
            )
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.comment = BLANK
        seal(scratch)


def _without_objects(name: str, value: Any) -> Any:
    """Refuse what NumPy would pickle. Before version 2.2, `savez` cannot be told not to."""
    array = np.asarray(value)
    if array.dtype.hasobject:
        raise ValueError(f"{name} holds Python objects, which cannot be stored without pickle")
    return array


@contextmanager
def read_archive(path: Path, kind: str) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Yield the header and the arrays. A key that the block misses means a damaged file."""
    remedy = f"Pass a {kind} file that afd wrote."
    try:
        content = io.BytesIO(verified_bytes(path))
        if not zipfile.is_zipfile(content):
            raise InputError(f"{path} is cut short, or is no {kind} file.", remedy)
        arrays = _arrays(content)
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
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}.", remedy) from None


def _arrays(content: io.BytesIO) -> dict[str, np.ndarray]:
    # Damage makes zipfile, its decompressors and NumPy raise errors of a dozen unrelated types.
    try:
        with zipfile.ZipFile(content) as archive:
            # NumPy can stop short of a member's end, where zip's own checksum is tested.
            members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(member, allow_pickle=False)
            for name, member in members.items()
        }
    except Exception as error:
        raise ValueError(str(error) or type(error).__name__) from error
