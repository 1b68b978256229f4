"""Ways to write and read the small files of these tests."""

import io

import openpyxl
import xlwt

from caudal.files import ReadLimits, ReadOptions, read


def reading(content, limits=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return read(data, None, ReadOptions(**options), limits or ReadLimits())


def summary(content, **options):
    """{name: (start, frequency, values)}"""
    return {one.name: (one.start, one.frequency, one.values) for one in reading(content, **options).series}


def only(content, **options):
    (one,) = summary(content, **options).values()
    return one


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(workbook)


def xls(rows):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("data")
    date_style = xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *([date_style] if hasattr(cell, "year") else []))
    return saved(workbook)


def saved(workbook):
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()
