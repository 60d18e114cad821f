"""Disk models computed by ProDiMo (Woitke et al. 2009), read through prodimopy."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..physics import shielding
from ..physics.surface import size_moment
from .text import number, read_bytes, read_text

_ROUNDING = 2e-3  # of the numbers in the file


def is_prodimo(path: str | Path) -> bool:
    return b"Mstar[Msun]=" in read_bytes(path, 1000).replace(b"\0", b"")  # also in UTF-16


def _model(path: Path, text: str) -> Any:
    try:
        from prodimopy.read import read_prodimo
    except ImportError:
        raise InputError('reading ProDiMo models needs prodimopy: in the checkout, pip install ".[prodimo]"') from None
    # prodimopy reports each optional file that it does not find.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), TemporaryDirectory() as folder:
        plain = Path(folder).resolve() / "ProDiMo.out"  # it counts columns, and knows one encoding
        plain.write_text(text, "ascii", "replace")
        try:
            model = read_prodimo(str(path.parent), None, False, False, False, filename=str(plain))
            model.cdnmol, model.rcdnmol  # noqa: B018 (computed, with a message, at their first use)
        except Exception as error:
            raise InputError(f"prodimopy cannot read {path}; is it whole? ({error!r:.100})") from None
    return model


def _shielding_columns(model: Any, ambient: float) -> dict[str, np.ndarray]:
    """Columns along the way that the light comes.

    Direct starlight comes radially. The rest, scattered or interstellar, is taken to come along the less extincted of
    the radial and the vertical. One column must stand for both, so it lies between them where it shields H2 as they do.
    """
    names = [name for name in ("H2", "HD", "CO", "C") if name in model.spnames]
    radial, vertical = (
        np.log1p(np.stack([x[..., model.spnames[name]] for name in names])) for x in (model.rcdnmol, model.cdnmol)
    )
    diffuse = np.where(model.AVrad < model.AVver, radial, vertical)
    # The file's chi is the direct starlight and the vertically attenuated ambient field; chiRT is all that arrives.
    direct = np.clip((model.chi - ambient * np.exp(-model.AVver)) / np.maximum(model.chiRT, 1e-300), 0.0, 1.0)

    def between(share: Any) -> np.ndarray:
        return np.expm1(diffuse + share * (radial - diffuse))

    def shielded(share: Any) -> np.ndarray:
        return np.asarray(shielding.hydrogen(between(share)[0], 1.0))

    wanted = direct * shielded(1.0) + (1 - direct) * shielded(0.0)
    shares = np.full(direct.shape, 0.5)
    rising = shielded(1.0) > shielded(0.0)
    for halving in range(2, 30):
        shares += np.where((shielded(shares) < wanted) == rising, 1, -1) * 0.5**halving
    shares = np.where(np.isclose(shielded(1.0), shielded(0.0), 1e-6, 0), direct, shares)
    return {f"N_{name}": column for name, column in zip(names, between(shares))}


def area_radius(
    path: str | Path, damean: np.ndarray, da2mean: np.ndarray | None, amin: float, amax: float, slope: float
) -> np.ndarray | float:
    """sqrt(<a^2>) in microns, which gives the grains' area. `damean` is <a^3>^(1/3).

    Newer files add `da2mean`, which prodimopy describes and uses as <a^3>/<a^2>. That is never below `damean`, and
    sqrt(<a^2>) never above it, so the values themselves say which of the two a file holds.
    """
    if da2mean is not None and np.any(da2mean > 0):
        if np.all(da2mean >= (1 - _ROUNDING) * damean):
            return np.sqrt(damean**3 / da2mean)
        if np.all((da2mean <= (1 + _ROUNDING) * damean) & (da2mean >= (1 - _ROUNDING) * amin)):
            return da2mean
        warn(f"{path}: da2mean is not used, as it can be neither <a^3>/<a^2> nor sqrt(<a^2>)")
    radius = float(size_moment(2, amin, amax, slope)) ** 0.5
    shrunk = damean / float(size_moment(3, amin, amax, slope)) ** (1 / 3)
    if np.all(np.abs(shrunk - 1) <= 0.05):  # ProDiMo's size bins alone move damean by 2 %
        return radius
    warn(f"{path}: the dust has settled, and its area is estimated from the unsettled shape of its sizes")
    return radius * shrunk


def read_prodimo(path: str | Path) -> dict[str, Any]:
    """The model's `conditions`, its `columns` (x_au, z_au), its vertical `depths`, and its own results, as (nx, nz)."""
    text = read_text(path).replace("\u00a0", " ")
    header = dict(re.findall(r"(\w+)(?:\[[^\]]*\])?=\s*(\S+)", text[:1500]))
    amin, amax, slope, f_PAH, ambient = (
        number(header.get(key, ""), f"{key} in {path}") for key in ("amin", "amax", "apow", "fPAH", "CHI_ISM")
    )
    model = _model(Path(path), text)
    radius = area_radius(path, model.damean, model.da2mean, amin, amax, slope)
    conditions = dict(n_H=model.nHtot, T_gas=model.tg, T_dust=model.td, n_dust=model.nd)
    stellar = 0.0 if model.zetaSTCR is None else model.zetaSTCR
    conditions |= dict(zeta=model.zetaCR + stellar, zeta_X=2 * model.zetaX)  # its X-ray rate is per H nucleus
    # chiRT is the local field, so it must not be attenuated again.
    conditions |= dict(chi=model.chiRT, A_V=0.0, grain_radius_um=radius, f_PAH=f_PAH)
    conditions |= _shielding_columns(model, ambient)
    abundances = {name: model.nmol[..., i] / model.nHtot for name, i in model.spnames.items()}
    rates = dict(H2_formation=model.rateH2form, H2_photodissociation=model.rateH2diss[..., 0])
    return dict(
        conditions=conditions,
        columns=dict(x_au=model.x, z_au=model.z),
        abundances=abundances,
        rates=rates,
        depths=dict(N_H=model.NHver, A_V=model.AVver),
        heating=dict(zip(model.heat_names, np.moveaxis(model.heat, -1, 0))),
        cooling=dict(zip(model.cool_names, np.moveaxis(model.cool, -1, 0))),
    )
