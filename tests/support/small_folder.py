"""A small invented network in the files of Nautilus, with every type of line that jaxchem reads, and ways to run it."""

import re

import numpy as np

from jaxchem.io.nautilus.lines import species_name
from jaxchem.network.species import parse

ELEMENTS = dict(H=1, He=4, C=12, N=14, O=16)
# E_D, E_b and the enthalpy.
ICES = dict(
    H=(600, 250, 51.6), H2=(430, 0, 0.0), C=(4000, 0, 170.0), N=(750, 0, 112.5), O=(1500, 0, 59.0), OH=(2900, 0, 8.9),
    H2O=(5500, 0, -57.1), CO=(1200, 0, -27.2), HCO=(1700, 0, 9.9), H2CO=(3200, 0, -999.99), CO2=(2600, 0, -94.0),
    N2=(1000, 0, 0.0),
)  # fmt: skip
GAS = [*ICES, "He", "XH", "e-", "GRAIN0", "GRAIN-", "H2+", "H3+", "He+", "C+", "HCO+", "N2H+"]
# Equation; type; A B C; Tmin Tmax formula.
_GAS_LINES = """
GRAIN0 e- > GRAIN-; 0; 3e-3 0.5 0
GRAIN- C+ > GRAIN0 C; 0; 2e-5 0.5 0
H2 CR > H2+ e-; 1; 0.9 0 0
H2 CR > H H; 1; 0.1 0 0
He CR > He+ e-; 1; 0.5 0 0
H2O CRP > OH H; 2; 1000 0 0
CO CRP > C O; 2; 10 0 0
H2 Photon > H H; 3; 3e-11 0 2.5
CO Photon > C O; 3; 2e-10 0 3.5
N2 Photon > N N; 3; 2e-10 0 3.9
C Photon > C+ e-; 3; 3e-10 0 3.3
H2O Photon > OH H; 3; 8e-10 0 2.2
H2+ H2 > H3+ H; 4; 2e-9 0 0; 10 280 3
H3+ CO > HCO+ H2; 4; 1 1.7e-9 0.25; 10 800 5
H3+ N2 > N2H+ H2; 4; 1.7e-9 0 0; 10 280 3
He+ CO > C+ O He; 4; 1.6e-9 0 0; 10 280 3
C+ H2O > HCO+ H; 4; 0.3 1e-9 5.4; 10 800 4
N2H+ CO > HCO+ N2; 4; 9e-10 0 0; 10 280 3
C OH > CO H; 4; 1e-10 0.2 30; 30 300 3
N N > N2; 6; 1e-13 0 0; 10 300 3
C O > CO; 6; 1e-13 0 0; 10 300 3
O H > OH; 6; 1e-14 -0.4 0; 10 300 3
H3+ e- > H2 H; 7; 7e-8 -0.5 0; 10 1000 3
HCO+ e- > CO H; 7; 3e-7 -0.7 0; 10 300 3
N2H+ e- > N2 H; 7; 3e-7 -0.8 0; 10 300 3
He+ e- > He; 8; 5e-12 -0.5 0; 10 1000 3
C+ e- > C; 8; 2e-11 -0.3 0; 5 14 3
C+ e- > C; 8; 5e-12 -0.6 0; 25 8000 3
XH XH > H2; 10; 1 0 0
H > XH; 11; 8e-5 0.5 0
"""
_ENCOUNTERS = {
    "H H > H2": 0, "H O > OH": 0, "H OH > H2O": 0, "H2 OH > H2O H": 2100, "H CO > HCO": 1800, "H HCO > H2CO": 0,
    "H HCO > CO H2": 0, "CO OH > CO2 H": 150, "C O > CO": 0, "N N > N2": 0,
}  # fmt: skip
_IRRADIATION = """
JCO > CO; 77; 1 0 0
JH2O > H2O; 77; 2 0 0
JH2O > JOH* JH; 88; 300 0 0
KH2O > KOH* KH; 88; 300 0 0
JOH* > JOH; 87; 1e-9 0 0
KOH* > KOH; 87; 1e-12 0 0
JH2 JOH* > JH2O JH; 14; 1 0 0
"""
_DESORBING_PAIRS = (
    "JH2 JOH > H2O H; 14; 1 0 2100",
    "JCO JOH > CO2 H; 14; 1 0 150",
    "JCO JOH > JCO2 H; 14; 1 0 150",
    "JCO JOH > CO2 JH; 14; 1 0 150",
    "JH JHCO > CO JH2; 14; 1 0 0",
)
_EXCITED = ("JOH*", "KOH*")
_ONLY_IN_VERSION_2 = (
    "initial_cr_ionisation_rate",
    "is_chem_des",
    "is_compute_zeta",
    "is_radiolysis",
    "is_nondiffusive_chem",
)
_ONLY_AFTER_1_0 = ("is_3_phase", "is_dust_1D", "ED_H2", "diff_binding_ratio_surf", "diff_binding_ratio_mant")
SETTINGS = dict(
    is_3_phase=1, is_grain_reactions=1, is_h2_adhoc_form=0, is_photodesorb=1, is_chem_des=1,
    grain_tunneling_diffusion=2, is_absorption_h2=1, is_absorption_co=2, is_absorption_n2=1, is_compute_zeta=0,
    is_dust_1D=0, is_structure_evolution=0, is_er_cir=0, is_radiolysis=0, is_nondiffusive_chem=0, preliminary_test=0,
    conservation_type=0, structure_type="0D", spatial_resolution=1, grain_temperature_type="fixed",
    initial_gas_density=1e5, initial_gas_temperature=18.0, initial_dust_temperature=12.0, initial_visual_extinction=9.0,
    initial_cr_ionisation_rate=4e-17, uv_flux=2.0, initial_dtg_mass_ratio=0.012, sticking_coeff_neutral=0.9,
    sticking_coeff_positive=0.0, sticking_coeff_negative=0.0, grain_density=2.5, grain_radius=1.2e-5,
    diffusion_barrier_thickness=2e-8, chemical_barrier_thickness=1.1e-8, surface_site_density=1e15,
    diff_binding_ratio_surf=0.45, diff_binding_ratio_mant=0.7, cr_peak_grain_temp=65.0, cr_peak_duration=2e-5,
    Fe_ionisation_rate=2e-14, vib_to_dissip_freq_ratio=0.02, ED_H2=25.0, start_time=1.0, stop_time=1e6, nb_outputs=7,
    output_type="log", relative_tolerance=1e-5, minimum_initial_abundance=1e-40,
)  # fmt: skip


def table(*columns):
    rows = zip(*np.broadcast_arrays(*columns))
    return "! a table\n" + "".join(" ".join(f"{x:.8E}" for x in row) + "\n" for row in rows)


def assignments(values):
    given = {name: f"{x:.6E}" if isinstance(x, float) else x for name, x in values.items() if x is not None}
    return "".join(f"{name} = {x}\n" for name, x in given.items())


_DEPTHS = np.array([0.5, 1.0, 2.0, 4.0])
_HISTORY = table(
    [0, 1e3, 1e5, 2e5, 3e5, 4e5, 5e5], 1.0, [4, 5, 6, 6, 6, 6, 6], *[np.log10([10, 10, 15, 25, 60, 130, 130])] * 2
)
_FINE = dict(nb_outputs=1801)  # as Nautilus's shielding lags by one output
_COLUMN = {"1D_static.dat": table(_DEPTHS * 1250, 1e5, 20.0, _DEPTHS, 15 - _DEPTHS, 4e11, 5e-22, 1e-5, 2e-17)}
_COLUMN_OF_NMGC = {"1D_static.dat": table([0, 900], 1e5, 20.0, [5, 6], 0.0, [13, 11], 4e12, 5e-22, 5e-6, [3.0, 1.0])}
_LIT_ICE = dict(_FINE, initial_visual_extinction=4.0)
CASES = {
    "three phases": {},
    "two phases": dict(is_3_phase=0),
    "gas": dict(is_grain_reactions=0, is_3_phase=0),
    "ad hoc H2": dict(is_h2_adhoc_form=1),
    "light tunnelling": dict(grain_tunneling_diffusion=1, is_photodesorb=0),
    "no ejection": dict(is_chem_des=0, grain_tunneling_diffusion=0, grain_temperature_type="gas"),
    "lit": dict(_FINE, initial_visual_extinction=1.5, is_compute_zeta=1, grain_temperature_type="computed_hocuk"),
    "lit, after Lee": dict(_FINE, initial_visual_extinction=1.0, is_absorption_co=1, is_absorption_n2=0),
    "history": dict(
        is_structure_evolution=1, grain_temperature_type="table_evolv", files={"structure_evolution.dat": _HISTORY}
    ),
    "column": dict(
        _FINE, structure_type="1D_no_diff", spatial_resolution=4, grain_temperature_type="table_1D", is_dust_1D=1,
        files=_COLUMN,
    ),
    "sputtering and radiolysis": dict(is_radiolysis=1, initial_cr_ionisation_rate=3e-16, irradiated=True),
    "radiolysis not asked for": dict(is_radiolysis=None, initial_cr_ionisation_rate=3e-16, irradiated=True),
    "ices without parameters": dict(unlisted=("JHCO", "KHCO", "JCO2", "JOH")),
    "pairs that desorb": dict(further=_DESORBING_PAIRS),
    "pairs that desorb, no ejection": dict(further=_DESORBING_PAIRS, is_chem_des=0),
    "1.0": dict(_LIT_ICE, version="1.0", grain_tunneling_diffusion=3),
    "1.0, warm": dict(_LIT_ICE, version="1.0", grain_tunneling_diffusion=0, initial_dust_temperature=38.0),
    "1.1": dict(_LIT_ICE, version="1.1", grain_tunneling_diffusion=3, x_ionisation_rate=3e-17),
    "NMGC": dict(_LIT_ICE, version="NMGC", grain_tunneling_diffusion=2, is_crid=1, nb_active_lay=3.0),
    "NMGC, O tunnels": dict(version="NMGC", grain_tunneling_diffusion=4, diffusion_barrier_thickness=4e-9),
    "NMGC, pairs that desorb": dict(version="NMGC", further=_DESORBING_PAIRS[:2]),
    "NMGC, column": dict(
        _FINE, version="NMGC", structure_type="1D_no_diff", spatial_resolution=2, grain_temperature_type="table_1D",
        grain_tunneling_diffusion=1, files=_COLUMN_OF_NMGC,
    ),
}  # fmt: skip


def _grain_lines(phases="JK"):
    for equation, barrier in _ENCOUNTERS.items():
        reactants, products = (side.split() for side in equation.split(">"))
        for before, after in [at * 2 for at in phases] + [("J", "")] * (len(products) == 1):
            sides = (" ".join(at + name for name in side) for at, side in ((before, reactants), (after, products)))
            yield f"{' > '.join(sides)}; 14; 1 0 {barrier}"
    yield "JH2 JH2 > JH2 H2; 14; 1 0 0"
    for kind, A in (15, 1), (16, 1), (66, 1e-4), (67, 1e-4):
        yield from (f"J{name} > {name}; {kind}; {A} 0 0" for name in ICES)
    for kind, numbers in (17, "1000 0 0"), (19, "8e-10 0 2.2"):
        yield from (f"{at}H2O > {at}OH {at}H; {kind}; {numbers}" for at in phases)
        yield from (f"{at}H2CO > {at}CO {at}H2; {kind + 1}; {numbers}" for at in phases)
    for kind, before, after in (40, "J", "K"), (41, "K", "J"), (99, "", "J"):
        if kind == 99 or "K" in phases:
            yield from (f"{before}{name} > {after}{name}; {kind}; 1 0 0" for name in ICES)


def reaction_lines(lines, first_id):
    text, ids = "", {}
    for line in lines:
        equation, kind, numbers, limits = [*line.split(";"), "-9999 9999 0"][:4]
        reactants, products = ("".join(f"{name:11}" for name in side.split()) for side in equation.split(">"))
        text += f"{reactants:34}{products:55}" + "".join(f"{float(x):11.3e}" for x in numbers.split())
        id = ids.setdefault((equation, kind), first_id + len(ids))
        text += " 2.00e+00 0.00e+00 logn{:3d}{:>7}{:>7}{:>3}{:6d} 1  1\n".format(int(kind), *limits.split(), id)
    return text


def _species_lines(names):
    parsed = {name: parse(species_name(name)) for name in names}
    counts = {name: [s.charge, *(s.elements.get(e, 0) for e in ELEMENTS)] for name, s in parsed.items()}
    return "".join(f"{name:11}" + "".join(f"{n:3d}" for n in row) + "\n" for name, row in counts.items())


def _surface_lines(names, version):
    text = ""
    for name in names:
        binding, barrier, enthalpy = ICES[name[1:].rstrip("*")]
        text += f"{name:11}{round(parse(name[1:]).mass):4d}"
        if version:  # only H may have a barrier of its own there, and H2 too in 1.0
            barrier = {"JH": 250, "KH": 480, "JH2": 300}.get(name, 100)
            text += f"{binding:7.1f}{barrier:6.1f}{30 * (name == 'JH'):8.1e}{'':27}{enthalpy:8.2f}\n"
        else:
            text += f"{binding:9.1f}{barrier * (name[0] == 'J'):6.1f}{'':29}{enthalpy:8.2f}\n"
    return text


def _settings_of(version):
    if not version:
        return SETTINGS
    settings = (
        SETTINGS | dict.fromkeys(_ONLY_IN_VERSION_2) | dict(cr_ionisation_rate=4e-17, is_crid=0, modify_rate_flag=0)
    )
    if version == "1.0":
        return settings | dict.fromkeys(_ONLY_AFTER_1_0) | dict(diff_binding_ratio=0.45)
    if version == "NMGC":
        return settings | dict(multi_grain=0, photo_disk=0, is_dust_1D=None, nb_active_lay=2.0)
    return settings


def barrier_lines(phases="JK"):
    text = "! barriers in K\n"
    for equation, barrier in _ENCOUNTERS.items():
        for at in phases if barrier else "":
            reactants, products = ("".join(f"{at + name:11}" for name in side.split()) for side in equation.split(">"))
            text += f"{reactants:33} -> {products:55}{barrier:9.2e}   invented\n"
    return text


def write_folder(folder, files=None, version=None, irradiated=False, unlisted=(), further=(), **settings):
    """For version 2, unless `version` is 1.0, 1.1 or NMGC. The ices in `unlisted` get no surface parameters."""
    phases = "J" if version == "1.0" else "JK"
    ices = [at + name for at in phases for name in ICES] + [*_EXCITED] * irradiated
    on_grains = [*_grain_lines(phases), *further, *_IRRADIATION.strip().split("\n") * irradiated]
    if version:
        on_grains = [re.sub(r"; 14; .*", "; 14; 1 0 0", line) for line in on_grains]
    if version == "1.0":  # it has yields of its own for these
        on_grains += ["JH2O > OH H; 66; 1e-4 0 0", "JCO2 > CO O; 66; 1e-4 0 0"]
    usual = {
        "parameters.in": assignments(_settings_of(version) | settings),
        "abundances.in": assignments({"H2": 0.4995, "H": 1e-3, "He": 0.09, "C+": 1e-4, "N": 6e-5, "O": 2e-4}),
        "element.in": "".join(f"{name:11}{mass:8.3f}\n" for name, mass in ELEMENTS.items()),
        "gas_species.in": _species_lines(GAS),
        "grain_species.in": _species_lines(ices),
        "gas_reactions.in": reaction_lines(_GAS_LINES.strip().split("\n"), 1),
        "grain_reactions.in": reaction_lines(on_grains, 100),
        "surface_parameters.in": _surface_lines([name for name in ices if name not in unlisted], version),
    }
    if version:
        usual["activation_energies.in"] = barrier_lines(phases)
    folder.mkdir(exist_ok=True)
    for name, text in (usual | (files or {})).items():
        (folder / name).write_text(text)
    return folder
