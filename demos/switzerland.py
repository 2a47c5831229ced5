"""A country at the paper's five values of β, from one noise.

The default is the border in Natural Earth's 1:110m countries, as pyogrio ships them.
"""

import warnings

from showing import border, parser

import spde_fenicsx as spde

command = parser(__doc__, "switzerland.png", "a region: GeoJSON, Shapefile or GeoPackage")
command.add_argument("--where", help="a filter on the file's attributes")
command.add_argument("--length", type=float, default=25, help="1/κ in km (default: 25)")
command.add_argument("--planar", action="store_true", help="the file is in plain km, not on a map")
arguments = command.parse_args()
path, where = border(arguments)
length = arguments.length

system = {"crs": "planar"} if arguments.planar else {"unit": "km"}
# The range is √(16β − 8) times the length, so this buffer suits the smoothest field.
domain = spde.domains.read(path, where=where, **system, h=length / 10, buffer=5 * length)
warnings.filterwarnings("ignore", "beta = 0.5 is not above")  # the paper draws it all the same

betas = [0.5, 0.8, 1, 1.5, 2]
field = spde.Field(domain, beta=1, kappa=1 / length)
u = [field.replace(beta=beta).sample(rng=arguments.seed) for beta in betas]
spde.plot(domain, u, titles=[f"β = {beta}" for beta in betas], path=arguments.plot)
