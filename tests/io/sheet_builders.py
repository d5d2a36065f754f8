"""The least that a spreadsheet program needs of an .xlsx or .ods file."""

import zipfile
from xml.sax.saxutils import escape

_OPEN_XML = "http://schemas.openxmlformats.org"
_ODF = "urn:oasis:names:tc:opendocument:xmlns"
_ODS = "application/vnd.oasis.opendocument.spreadsheet"


class Raw(str):
    """A cell as XML, with {} for its place."""


def _zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def _xlsx_cell(place, value):
    if isinstance(value, Raw):
        return value.format(place)
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return "" if value is None else f'<c r="{place}"><v>{value!r}</v></c>'


def xlsx(path, sheets):
    members, listed, links = {"[Content_Types].xml": "<Types/>"}, "", ""
    for k, (name, rows) in enumerate(sheets.items(), 1):
        body = ""
        for i, row in enumerate(rows, 1):
            cells = (_xlsx_cell(f"{chr(j)}{i}", cell) for j, cell in enumerate(row, ord("A")))
            body += f'<row r="{i}">{"".join(cells)}</row>'
        members[f"xl/worksheets/sheet{k}.xml"] = f"<worksheet><sheetData>{body}</sheetData></worksheet>"
        listed += f'<sheet name="{name}" sheetId="{k}" r:id="r{k}"/>'
        kind = f"{_OPEN_XML}/officeDocument/2006/relationships/worksheet"
        links += f'<Relationship Id="r{k}" Type="{kind}" Target="worksheets/sheet{k}.xml"/>'
    space = f"{_OPEN_XML}/officeDocument/2006/relationships"
    root = f'<Relationship Id="r" Type="{space}/officeDocument" Target="xl/workbook.xml"/>'
    members["_rels/.rels"] = f"<Relationships>{root}</Relationships>"
    members["xl/workbook.xml"] = f'<workbook xmlns:r="{space}"><sheets>{listed}</sheets></workbook>'
    members["xl/_rels/workbook.xml.rels"] = f"<Relationships>{links}</Relationships>"
    return _zipped(path, members)


def _ods_cell(value):
    if isinstance(value, Raw):
        return value
    if isinstance(value, str):
        text = f"<text:p>{escape(value)}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
    number = "" if value is None else f' office:value-type="float" office:value="{value!r}"'
    return f"<table:table-cell{number}/>"


def ods(path, sheets):
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(
            f"<table:table-row>{''.join(map(_ods_cell, row or [None]))}</table:table-row>" for row in rows
        )
        + "</table:table>"
        for name, rows in sheets.items()
    )
    spaces = " ".join(f'xmlns:{name}="{_ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    content = f"<office:document-content {spaces}>{body}</office:document-content>"
    return _zipped(path, {"mimetype": _ODS, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})
