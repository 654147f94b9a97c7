"""Tells a file's format by its first bytes."""

import re

from corrcusum.core.errors import InputError

SIGNATURE_BYTES = 128
_READ = {
    rb"\x93NUMPY": ".npy",
    rb"PAR1\x15": "Parquet",
    rb"ARROW1\0": "Feather",
    rb"PK\x03\x04|PK\x05\x06": "zip",
    rb"MATLAB 5": ".mat",
    rb"SQLite format": "SQLite",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (xls)",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file (one saved with -v7 is read)",
    rb"\x89HDF": "an HDF5 or netCDF-4 file",
    rb"CDF[\x01\x02\x05]": "a netCDF file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA][23]\n|X\n\0\0": "an R data file",
    rb"TDSm": "a LabVIEW TDMS file",
    rb"FEA1": "a version 1 Feather file",
    rb"ORC[\0-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"(?i:\s*<(\?xml|!doctype|html|table))": "an XML or HTML document",
}
_PROMETHEUS = re.compile(
    r'\s*\{(.{0,200}"resultType"\s*:'
    r'|\s*"(status|data|result|warnings|infos|error\w*|isPartial)".*'
    r'("(resultType|errorType)"\s*:|\[\s*\{\s*"(metric|histograms)"\s*:)'
    r'|\s*"status"\s*:\s*"error"\s*,\s*"error"\s*:\s*"([^"\\]|\\.)*"\s*\}\s*$)',
    re.DOTALL,
)


def format_of(head: bytes) -> str | None:
    """Return the name of a binary format that is read, or None for what may be text."""
    for signature, name in _NOT_READ.items():
        if re.match(signature, head):
            raise InputError(f"this is {name}, which is not read; unpack it, or save it as CSV")
    return next((name for signature, name in _READ.items() if re.match(signature, head)), None)


def is_prometheus(opening: str) -> bool:
    """Whether text begins as an answer from Prometheus does, with its keys in any order."""
    return _PROMETHEUS.match(opening[:5000]) is not None
