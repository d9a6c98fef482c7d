"""Event-based loss of 1,000 assets in 250,000 ruptures without pulses, against OpenQuake's event-based risk.

    python benchmarks/loss.py --openquake PYTHON

Both are timed as whole processes, on the same made-up fault, assets and vulnerability. OpenQuake runs two fractions of
the catalogue, and its time for the whole is an estimate along the line through them, so its start-up counts once.
Its events repeat a few thousand discrete ruptures, while each of jaxpsha's is new. jaxpsha also integrates the loss,
and counts exceedance curves for every asset. Neither stores its ground-motion fields.

jaxpsha's times are medians of three. Its first run compiles its kernels; OpenQuake's are compiled before it is timed.
"""

import argparse
import csv
import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from processes import JAXPSHA, timed

from jaxpsha.risk.vulnerability import mean_loss_ratio

RATE, A_VALUE = 0.099, 4.0  # of magnitudes 5 to 7, with b = 1
RATIOS, DISPERSION = [0.01, 0.10, 0.55, 1.00], 0.4
CLASSES = {
    "low": ("SA(0.2)", [0.25, 0.55, 1.1, 1.7]),
    "mid": ("SA(0.5)", [0.15, 0.35, 0.7, 1.1]),
    "high": ("SA(1.0)", [0.08, 0.2, 0.45, 0.8]),
}
JOB = f"""
sites = {{ vs30 = 760 }}
exposure = {{ file = "exposure.csv" }}
simulation = {{ realisations = 1, seed = 1 }}
ground_motion = {{ models = {{ BooreAtkinson2008 = 1 }}, truncation = 3, max_distance_km = 200 }}
[[fault]]
id = "main"
trace = [[0, 0], [0.377715, 0]]
dip = 90
rake = 0
depth_km = [0, 15]
recurrence = {{ model = "gutenberg-richter", a = {A_VALUE}, b = 1, min = 5, max = 7 }}
rupture = {{ scaling = "WC1994", size_from = "area", aspect_ratio = 1.5 }}
"""
INI = """[general]
description = Loss benchmark
calculation_mode = event_based_risk
ses_seed = 1
rupture_mesh_spacing = 1
width_of_mfd_bin = 0.1
reference_vs30_value = 760
source_model_file = source.xml
gsim = BooreAtkinson2008
investigation_time = {years}
risk_investigation_time = 1
ses_per_logic_tree_path = 1
truncation_level = 3
maximum_distance = 200
minimum_intensity = 0.005
exposure_file = exposure.xml
structural_vulnerability_file = vulnerability.xml
avg_losses = true
ground_motion_fields = false
"""
SOURCE = f"""<sourceModel name="made up"><sourceGroup tectonicRegion="Active Shallow Crust">
<simpleFaultSource id="main" name="main"><simpleFaultGeometry>
<gml:LineString><gml:posList>0 0 0.377715 0</gml:posList></gml:LineString>
<dip>90</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth></simpleFaultGeometry>
<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
<truncGutenbergRichterMFD aValue="{A_VALUE}" bValue="1" minMag="5" maxMag="7"/><rake>0</rake>
</simpleFaultSource></sourceGroup></sourceModel>"""
EXPOSURE = """<exposureModel id="assets" category="buildings" taxonomySource="none"><description/>
<conversions><costTypes><costType name="structural" type="per_asset" unit="USD"/></costTypes></conversions>
<assets>assets.csv</assets></exposureModel>"""
PEER = """
import sys
from openquake.calculators.base import run_calc
from openquake.server import dbserver
dbserver.ensure_on()  # creates the database file of a single user
store = run_calc(sys.argv[1]).datastore
print("RESULT", len(store["events"]), store["avg_losses-rlzs/structural"][:].sum())
"""


def nrml(body):
    return f'<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">{body}</nrml>'


def write_inputs(folder, assets):
    lon, lat = np.random.default_rng(1).uniform([-0.2, -0.35], [0.6, 0.35], (assets, 2)).round(4).T
    rows = [(f"a{i}", lon[i], lat[i], list(CLASSES)[i % 3], 10, 1e6) for i in range(assets)]
    for name, header in {"exposure.csv": "class,count,unit_cost", "assets.csv": "taxonomy,number,structural"}.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows([f"id,lon,lat,{header}".split(","), *rows])
    job, functions, levels = JOB, "", np.geomspace(0.005, 8, 80)
    for name, (measure, medians) in CLASSES.items():
        job += f'[[building_class]]\nid = "{name}"\nmeasure = "{measure}"\nloss_ratios = {RATIOS}\n'
        job += f"fragility.ordinary = {{ medians = {medians}, dispersions = {[DISPERSION] * 4} }}\n"
        ratios = mean_loss_ratio(np.log(levels), medians, DISPERSION, RATIOS)
        imls, means, covs = (" ".join(f"{value:.6g}" for value in each) for each in (levels, ratios, 0 * levels))
        functions += f'<vulnerabilityFunction id="{name}" dist="LN"><imls imt="{measure}">{imls}</imls>'
        functions += f"<meanLRs>{means}</meanLRs><covLRs>{covs}</covLRs></vulnerabilityFunction>"
    model = (
        '<vulnerabilityModel id="v" assetCategory="buildings" lossCategory="structural"><description>v</description>'
    )
    (folder / "data").mkdir(exist_ok=True)
    (folder / "job.toml").write_text(job)
    (folder / "vulnerability.xml").write_text(nrml(f"{model}{functions}</vulnerabilityModel>"))
    (folder / "source.xml").write_text(nrml(SOURCE))
    (folder / "exposure.xml").write_text(nrml(EXPOSURE))


def ours(folder, ruptures, first=False):
    return sorted(one_run(folder, ruptures, first) for _ in range(3))[1]


def one_run(folder, ruptures, first):
    if first:
        shutil.rmtree(folder / "cache", ignore_errors=True)
    command = [*JAXPSHA, "loss", folder / "job.toml", "--no-plots"]
    command += ["--out", folder / "out", "--years", str(round(ruptures / RATE))]
    seconds, memory, _ = timed(*command, JAXPSHA_CACHE=str(folder / "cache"))
    with xr.open_dataset(folder / "out/loss.nc", engine="h5netcdf") as result:
        return result.attrs["events"], seconds, memory, float(result["eal_simulated"].sum())


def openquake(python, folder, ruptures):
    (folder / "job.ini").write_text(INI.format(years=round(ruptures / RATE)))
    seconds, memory, printed = timed(python, "-c", PEER, folder / "job.ini", CI="1", OQ_DATADIR=str(folder / "data"))
    events, eal = printed.rpartition("RESULT")[2].split()[:2]
    return int(events), seconds, memory, float(eal)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--openquake", metavar="PYTHON", help="an interpreter that has OpenQuake")
    parser.add_argument("--assets", type=int, default=1000)
    parser.add_argument("--ruptures", type=int, default=250_000)
    parser.add_argument("--fraction", type=float, default=0.4, help="of the catalogue, on which OpenQuake is timed")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        folder, whole = Path(name), options.ruptures
        write_inputs(folder, options.assets)
        rows = {"jaxpsha, first run": ours(folder, whole, True), "jaxpsha, repeated run": ours(folder, whole)}
        rows["jaxpsha, a quarter of the catalogue"] = ours(folder, whole / 4)
        if options.openquake:
            openquake(options.openquake, folder, 100)  # lets it compile and cache its own kernels
            for fraction in (options.fraction / 4, options.fraction):
                timing = openquake(options.openquake, folder, whole * fraction)
                rows[f"OpenQuake, {100 * fraction:g}% of the catalogue"] = timing

    print("| Run | Ruptures | Seconds | Peak memory, GB | Expected annual loss |\n|---|---|---|---|---|")
    for label, (events, seconds, memory, eal) in rows.items():
        print(f"| {label} | {events:,} | {seconds:.1f} | {memory:.2f} | {eal:,.0f} |")
    if options.openquake:
        first, repeated = (rows[f"jaxpsha, {run} run"] for run in ("first", "repeated"))
        *_, short, part = rows.values()
        estimate = part[1] + (part[1] - short[1]) / (part[0] - short[0]) * (first[0] - part[0])
        print(
            f"\nOpenQuake's estimated time for the whole is {estimate:.0f} s: {estimate / first[1]:.1f} times the "
            f"first run, and {estimate / repeated[1]:.1f} times the repeated one."
        )


if __name__ == "__main__":
    main()
