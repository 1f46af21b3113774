"""`write FOLDER` has XlsxWriter write workbooks of seeded values. `read FILE` prints what openpyxl finds, as JSON."""
import datetime
import json
import random
import sys

import openpyxl
import xlsxwriter
from openpyxl.utils.escape import unescape

NUMBERS = ['General', '0.00', '0%', '0.00E+00', '# ?/?', '#,##0.00;[Red]-#,##0.00', '0.0 "days"', 4, 44,
           '[$₪-40D] #,##0.00', '[$S/-280A] #,##0.00', '#,##0.00 [$€-407]', '00" kg"']
DATES = ['yyyy-mm-dd', 'dd/mm/yyyy hh:mm', 'mmm-yy', '[$-409]d\\-mmm\\-yyyy;@', 'yyyy"年"m"月"d"日"', 14, 22]
TIMES = ['h:mm', 'h:mm:ss AM/PM', 'mm:ss.0', 20, 21]
DURATIONS = ['[h]:mm', '[h]:mm:ss', '[mm]:ss', 46]
PIECES = ['a', 'Łódź', '東京', '😀', ' ', '\n', '\t', '<', '&amp;', '"', "'", '=1', '007', 'TRUE']
ROWS = 300


def write(path, options):
    draw = random.Random(28)
    with xlsxwriter.Workbook(path, options) as book:
        styles = {code: book.add_format({'num_format': code}) for code in NUMBERS + DATES + TIMES + DURATIONS}
        bold = book.add_format({'bold': True})
        chart = book.add_chart({'type': 'line'})
        chart.add_series({'values': '=Values!$C$2:$C$9'})
        book.add_chartsheet('Chart').set_chart(chart)
        sheet = book.add_worksheet('Values')
        sheet.write_row(0, 0, ['id', 'text', 'number', 'date', 'time', 'duration', 'flag', 'formula'])
        for row in range(1, ROWS + 1):
            text = ''.join(draw.choices(PIECES, k=draw.randint(1, 5)))
            sheet.write_number(row, 0, row)
            if row % 10:
                sheet.write_string(row, 1, text)
            else:
                sheet.write_rich_string(row, 1, 'rich ', bold, text)
            values = [
                (NUMBERS, draw.choice([draw.randint(-99, 99), draw.uniform(-1e6, 1e6), 39.9, 1e21, 1e-9])),
                (DATES, draw.choice([1, 59, 61, 45720, 2957000]) + draw.choice([0, draw.randrange(86400) / 86400])),
                (TIMES, draw.randrange(86400) / 86400),
                (DURATIONS, draw.choice([0, 1, 59, 60, 61, 900]) + draw.randrange(1440) / 1440),
            ]
            for column, (codes, value) in enumerate(values, 2):
                style = styles[draw.choice(codes)]
                if draw.random() < 0.1:
                    sheet.write_blank(row, column, None, style)
                else:
                    sheet.write_number(row, column, value, style)
            sheet.write_boolean(row, 6, row % 2)
            formula, result = draw.choice([(f'=A{row + 1}*2', row * 2), ('="a"&"b"', 'ab'), ('=1/0', '#DIV/0!')])
            sheet.write_formula(row, 7, formula, None, result)


def plain(value):
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec='milliseconds') + 'Z'
    if isinstance(value, datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f'{minutes // 60:02}:{minutes % 60:02}:{seconds:02}'
    return unescape(value) if isinstance(value, str) else value


command, path = sys.argv[1:]
if command == 'write':
    write(f'{path}/shared.xlsx', {})
    write(f'{path}/inline.xlsx', {'constant_memory': True})
    write(f'{path}/1904.xlsx', {'date_1904': True})
else:
    header, *rows = openpyxl.load_workbook(path, data_only=True)['Values'].values
    print(json.dumps([{name: plain(value) for name, value in zip(header, row) if value is not None} for row in rows]))
