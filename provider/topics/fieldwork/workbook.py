"""An xlsx workbook with lists to choose from, set up for printing (ECMA-376, part 1).

GDAL's xlsx driver writes no such lists, widths or page setup, and QGIS ships no other writer.
"""

from __future__ import annotations

import math
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

from ....estimation.monitor import checkpoint
from .cells import plain_cell, xml_text

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATED = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_PAGE_WIDTH = 225
"""Characters that can still be read across a landscape page."""
_ADDED_ROWS = 20_000


class _Style(IntEnum):
    PLAIN = 0
    HEADING = 1
    TO_FILL_IN = 2
    APART = 3
    SHUT = 4
    TURNED = 5


def _styles() -> str:
    fonts = "".join(f'<font>{b}<sz val="11"/><name val="Calibri"/></font>' for b in ("", "<b/>"))
    fills = "".join(
        f'<fill><patternFill patternType="solid"><fgColor rgb="FF{rgb}"/></patternFill></fill>'
        for rgb in ("F0E442", "CDE8F8", "BBBBBB")
    )
    wrapped = '<alignment wrapText="1" vertical="top"/>'
    turned = '<alignment textRotation="90"/>'
    looks = (0, 0, ""), (1, 0, wrapped), (1, 2, wrapped), (0, 3, ""), (0, 4, ""), (1, 0, turned)
    cells = "".join(
        f'<xf numFmtId="0" fontId="{bold}" fillId="{fill}" applyFont="1" applyFill="1" '
        f'applyAlignment="1">{alignment}</xf>'
        for bold, fill, alignment in looks
    )
    return (
        f'<styleSheet {_MAIN}><fonts count="2">{fonts}</fonts><fills count="5">'
        '<fill><patternFill patternType="none"/></fill>'
        f'<fill><patternFill patternType="gray125"/></fill>{fills}</fills>'
        '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
        f'<cellXfs count="{len(looks)}">{cells}</cellXfs>'
        '<dxfs count="1"><dxf><font><color rgb="FFBBBBBB"/></font></dxf></dxfs></styleSheet>'
    )


@dataclass(frozen=True)
class Column:
    name: str
    values: Sequence[Any]
    width: int = 12
    hidden: bool = False
    to_fill_in: bool = False
    check: tuple[str, str] | None = None
    """The attributes and the formula of a data validation."""
    shut: Collection[int] = ()
    """The rows that are not to be filled in."""
    turned: bool = False
    """Whether the heading runs upwards, so that the column can be narrower than it."""

    @property
    def heading(self) -> _Style:
        if self.to_fill_in:
            return _Style.TO_FILL_IN
        return _Style.TURNED if self.turned else _Style.HEADING


@dataclass(frozen=True)
class Worksheet:
    name: str
    columns: Sequence[Column]
    printed: int
    """How many columns, from the left."""
    apart: Collection[int] = ()
    """Rows that are tinted, and begin a new page if they follow one another."""
    naming: int = 1
    """How many columns, from the left, stay in view and are repeated on every page."""


def write_workbook(path: Path, sheets: Sequence[Worksheet]) -> None:
    files = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    kinds = {"workbook.xml": "sheet.main", "styles.xml": "styles"}
    overrides = "".join(
        f'<Override PartName="/xl/{file}" ContentType="{_TYPE}.{kind}+xml"/>'
        for file, kind in {**kinds, **dict.fromkeys(files, "worksheet")}.items()
    )
    parts = {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _relations(
            {**dict.fromkeys(files, "worksheet"), "styles.xml": "styles"}
        ),
        "xl/workbook.xml": _workbook(sheets),
        "xl/styles.xml": _styles(),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, _HEAD + text)
        for name, sheet in zip(files, sheets):
            with archive.open(f"xl/{name}", "w") as file:
                file.writelines(text.encode() for text in _worksheet(sheet))


def letters(index: int) -> str:
    """A, B, … Z, AA for the columns 0, 1, … 25, 26."""
    rest, last = divmod(index, 26)
    return (letters(rest - 1) if rest else "") + chr(ord("A") + last)


def _relations(kinds: dict[str, str]) -> str:
    items = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATED}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(kinds.items(), start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{items}</Relationships>'


def _workbook(sheets: Sequence[Worksheet]) -> str:
    listed = names = ""
    for index, sheet in enumerate(sheets):
        name, last = sheet.name, max(len(sheet.columns[0].values) + 1, 30)
        listed += f'<sheet name="{name}" sheetId="{index + 1}" r:id="rId{index + 1}"/>'
        area = f"$A$1:${letters(sheet.printed - 1)}${last}"
        if not sheet.columns[0].values:  # it grows as the crew adds rows
            area = f"$A:${letters(sheet.printed - 1)}"
        titles = f"$A:${letters(sheet.naming - 1)},{name}!$1:$1"
        for kind, cells in (("Area", area), ("Titles", titles)):
            names += f'<definedName name="_xlnm.Print_{kind}" localSheetId="{index}">'
            names += f"{name}!{cells}</definedName>"
    return (
        f'<workbook {_MAIN} xmlns:r="{_RELATED}"><sheets>{listed}</sheets>'
        f"<definedNames>{names}</definedNames></workbook>"
    )


def _worksheet(sheet: Worksheet) -> Iterator[str]:
    columns, size = sheet.columns, len(sheet.columns[0].values)
    names = [letters(index) for index in range(len(columns))]
    widths = "".join(
        f'<col min="{i}" max="{i}" width="{x.width}" customWidth="1" hidden="{x.hidden:d}"/>'
        for i, x in enumerate(columns, start=1)
    )
    yield (
        f'{_HEAD}<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr><sheetViews>'
        f'<sheetView workbookViewId="0"><pane xSplit="{sheet.naming}" ySplit="1" '
        f'topLeftCell="{letters(sheet.naming)}2" '
        f'activePane="bottomRight" state="frozen"/></sheetView></sheetViews><cols>{widths}</cols>'
    )
    headings = "".join(_cell(f"{name}1", x.name, x.heading) for name, x in zip(names, columns))
    height = max(8 * len(x.name) if x.turned else 32 for x in columns)
    yield f'<sheetData><row r="1" ht="{height}" customHeight="1">{headings}</row>'
    for row, values in enumerate(zip(*(column.values for column in columns))):
        if row % 1_000 == 0:
            checkpoint()
        style = _Style.APART if row in sheet.apart else _Style.PLAIN
        cells = "".join(
            _cell(f"{name}{row + 2}", plain_cell(value), _Style.SHUT if row in x.shut else style)
            for name, x, value in zip(names, columns, values)
        )
        yield f'<row r="{row + 2}" ht="20" customHeight="1">{cells}</row>'
    last = (size or _ADDED_ROWS) + 1
    yield (
        f'</sheetData><conditionalFormatting sqref="A2:{names[-1]}{last}"><cfRule '
        'type="expression" dxfId="0" priority="1"><formula>LEFT(A2,7)="not yet"</formula>'
        "</cfRule></conditionalFormatting>"
    )
    checks = "".join(
        f'<dataValidation {x.check[0]} allowBlank="1" showErrorMessage="1" '
        f'sqref="{name}2:{name}{last}"><formula1>{xml_text(x.check[1])}</formula1></dataValidation>'
        for name, x in zip(names, columns)
        if x.check
    )
    yield f"<dataValidations>{checks}</dataValidations>" if checks else ""
    yield f"{_page_setup(sheet)}</worksheet>"


def _page_setup(sheet: Worksheet) -> str:
    across = math.ceil(sum(x.width for x in sheet.columns[: sheet.printed]) / _PAGE_WIDTH)
    setup = (
        '<printOptions gridLines="1"/>'
        '<pageMargins left="0.4" right="0.4" top="0.4" bottom="0.6" header="0.2" footer="0.3"/>'
        f'<pageSetup paperSize="9" orientation="landscape" fitToWidth="{across}" fitToHeight="0" '
        'pageOrder="overThenDown"/><headerFooter><oddFooter>&amp;C&amp;P / &amp;N</oddFooter>'
        "</headerFooter>"
    )
    first = min(sheet.apart, default=0)
    if first and max(sheet.apart) - first < len(sheet.apart):
        setup += '<rowBreaks count="1" manualBreakCount="1">'
        setup += f'<brk id="{first + 1}" max="16383" man="1"/></rowBreaks>'
    return setup


def _cell(reference: str, value: Any, style: _Style) -> str:
    start = f'<c r="{reference}" s="{style:d}"'
    if value is None:
        return f"{start}/>" if style else ""
    if not isinstance(value, str):
        return f"{start}><v>{value!r}</v></c>"
    return f'{start} t="inlineStr"><is><t xml:space="preserve">{xml_text(value)}</t></is></c>'
