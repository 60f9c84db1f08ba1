"""The CSV reports, written so that a spreadsheet shows every name as text."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import BinaryIO, TypeVar

from strongroom.model.paging import pages
from strongroom.model.problems import Problem
from strongroom.model.virus import Verdict
from strongroom.standards.brunnhilde._survey import Survey
from strongroom.standards.plain_text import csv_cell

FOLDER = "csv_reports"
Key = TypeVar("Key", str, tuple[str, str], tuple[str, str, str])
Table = tuple[str, str, Iterable[Sequence[str]]]  # name, header, rows

_WORST_FIRST: tuple[Verdict, ...] = ("infected", "incomplete", "unscanned")
_DUPLICATE_COLUMNS = (
    "Filename,Filesize,Date modified,Errors,Checksum,Namespace,ID,Format,Format version,MIME type,Basis for ID,Warning"
)


def tables(survey: Survey, problems: Sequence[Problem]) -> Iterator[Table]:
    """Brunnhilde's eight, always. Then three of our own, each only if it has rows."""
    yield "formats", "Format,ID,Count", ([*key, str(count)] for key, count in ranked(survey.formats))
    yield "formatVersions", "Format,ID,Version,Count", ([*key, str(count)] for key, count in ranked(survey.versions))
    yield "mimetypes", "MIME type,Count", ([key, str(count)] for key, count in ranked(survey.mime_types))
    yield "years", "Year Last Modified,Count", ([key, str(count)] for key, count in ranked(survey.years))
    yield "unidentified", "File,Size,Date Modified", survey.unidentified
    yield "warnings", "File,Errors,ID,Format,Version,Basis for ID,Warning", survey.warnings
    yield "errors", "File,Size,Date Modified,Errors,Warnings", survey.errors
    yield "duplicates", _DUPLICATE_COLUMNS, survey.duplicates()

    if survey.in_archive:
        yield "archiveDuplicates", "File,Size,Checksum,Preserved as", survey.in_archive
    if survey.verdicts["clean"] < survey.files:
        results = ([path, each, detail] for each in _WORST_FIRST for path, detail in survey.not_clean[each])
        yield "virusResults", "File,Result,Detail", results
    if problems:
        yield "problems", "File,Severity,Message", ([each.path or "", each.severity, each.message] for each in problems)


def ranked(counts: Counter[Key]) -> list[tuple[Key, int]]:
    return sorted(counts.items(), key=lambda item: (-item[1], item[0]))


def write_table(out: BinaryIO, header: str, rows: Iterable[Sequence[str]]) -> None:
    out.write(codecs.BOM_UTF8)  # without it, Excel reads the file in the machine's own code page
    lines = chain([header.split(",")], ([csv_cell(cell) for cell in cells] for cells in rows))
    for batch in pages(lines, 200):
        text = io.StringIO()
        csv.writer(text).writerows(batch)
        out.write(text.getvalue().encode(errors="backslashreplace"))
