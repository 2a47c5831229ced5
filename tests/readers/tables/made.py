"""One small table in each format that is not plain text."""

import datetime
import io
import json
import lzma
import zipfile

import numpy as np
import pytest

NAMES = ["Bern", "Zürich", "Sion"]
POINTS = [[7.45, 46.95], [8.54, 47.37], [7.36, 46.23]]
RAIN = [1.234, None, 30]
ROWS = [["name", "lon", "lat", "rain"]]
ROWS += [[name, *point, rain] for name, point, rain in zip(NAMES, POINTS, RAIN, strict=True)]
CSV = "".join(",".join(str(x or "") for x in row) + "\n" for row in ROWS).encode()
GSLIB = b"Sites\n4\n" + CSV.replace(b",", b"\n", 3).replace(b",\n", b",NA\n").replace(b",", b" ")


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    # Without the time of saving, the bytes are the same in every run.
    return zipped({k: x for k, x in parts(buffer.getvalue()).items() if "docProps" not in k})


def xls(**sheets):
    xlwt = pytest.importorskip("xlwt")
    book, date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value, *[date] * isinstance(value, datetime.date))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def geojson(shapes=None, **members):
    shapes = shapes or [{"type": "Point", "coordinates": point} for point in POINTS]
    features = [
        {"type": "Feature", "properties": {"name": name, "rain": rain}, "geometry": shape}
        for name, rain, shape in zip(NAMES, RAIN, shapes, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": features}).encode()


def kml():
    marks = [
        f"<Placemark><name>{name}</name><ExtendedData><Data name='rain'><value>{rain or ''}</value>"
        f"</Data></ExtendedData><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for name, x, y, rain in ROWS[1:]
    ]
    document = f"<Document>{''.join(marks)}</Document>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2">{document}</kml>'.encode()


def save_layer(path, points=POINTS, crs="EPSG:4326", layer=None, **fields):
    shapely, raw = pytest.importorskip("shapely"), pytest.importorskip("pyogrio.raw")
    fields = fields or {"name": np.array(NAMES, object), "rain": np.array(RAIN, float)}
    shapes, kind = shapely.to_wkb(shapely.points(points)), "Point" + " Z" * (len(points[0]) == 3)
    raw.write(path, shapes, [*fields.values()], [*fields], layer=layer, crs=crs, geometry_type=kind)


def save_all(folder):
    save_layer(folder / "a.gpkg")
    save_layer(folder / "a.shp")
    sides = {f"in/{x.name}": x.read_bytes() for x in sorted(folder.glob("a.???"))}
    contents = {
        "a.xlsx": xlsx(rain=ROWS),
        "a.xls": xls(rain=ROWS),
        "a.geojson": geojson(),
        "a.kml": kml(),
        "a.kmz": zipped({"doc.kml": kml()}),
        "a.dat": GSLIB,
        "a.csv.xz": lzma.compress(CSV, preset=0),
        "text.xls": CSV,
        "csv.zip": zipped({"README.txt": "Rain", "in/a.csv": CSV, "__MACOSX/._a.csv": "?"}),
        "xlsx.zip": zipped({"a.xlsx": xlsx(rain=ROWS)}),
        "shp.zip": zipped(sides),
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)


FILES = ["a.xlsx", "a.xls", "a.geojson", "a.gpkg", "a.shp", "a.dat", "a.csv.xz", "text.xls"]
FILES += ["a.kml", "a.kmz", "csv.zip", "xlsx.zip", "shp.zip"]
