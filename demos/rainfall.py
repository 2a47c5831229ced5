"""Rainfall over a country: fits a field to the stations, smoothness included, and maps it.

The default is Switzerland in Natural Earth's 1:110m countries, as pyogrio ships them, with
stations and rainfall that are simulated.
"""

from observing import add_flags, observed, show, simulated
from showing import border, parser

import spde_fenicsx as spde

command = parser(__doc__, "rainfall.png", "a region: GeoJSON, Shapefile or GeoPackage")
add_flags(command, "rainfall")
command.add_argument("--where", help="a filter on the file's attributes")
command.add_argument("--planar", action="store_true", help="the file is in plain km, not on a map")
arguments = command.parse_args()
path, where = border(arguments)

system = {"crs": "planar"} if arguments.planar else {"unit": "km"}
size = spde.domains.read(path, where=where, **system).measure ** 0.5
country = spde.domains.read(path, where=where, **system, buffer=size)
if arguments.data:
    name, (at, values) = arguments.value, observed(arguments)
else:
    truth = spde.matern(country, range=0.4 * size, sigma=5, nu=0.8)
    name, (at, values) = "simulated rainfall", simulated(truth, 200, 20, 1, arguments.seed)

fit = spde.krige(at, values, region=country, nu=arguments.nu)
show(fit, at, name, arguments.plot)
