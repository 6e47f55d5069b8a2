"""The backgrounds that a map can have, and their addresses without the keys that open them."""

import re
from typing import TypeVar

from xyzservices import TileProvider, providers

from wfkit.model.errors import InputError, suggestion

# Open to all, with no key. It asks for no Referer, which a page that is opened from disk cannot send.
DEFAULT_TILES = "NASAGIBS.ASTER_GDEM_Greyscale_Shaded_Relief"
HIDDEN = "KEY-LEFT-OUT"
_TILE_URL = re.compile(r"""https?://[^\s<>"'`\\]*\{z\}[^\s<>"'`\\]*""")  # finds one within a text

# A URL's user and password, its host, its path, and its query.
_URL_PARTS = re.compile(r"(https?://)([^/]*@)?([^/?#]*)([^?#]*)(.*)", re.IGNORECASE | re.DOTALL)
# A parameter that says which tile is wanted, as in the WMTS standard. Keys go by too many names to list those instead.
_HARMLESS_PARAMETER = re.compile(
    r"(service|request|version|layers?|lyrs|styles?|format|tilematrixset|time|scale|hl|lang|language)=.*"
    r"|\w+=[\w:%]*\{-?[xyzsr]\}",
    re.IGNORECASE,
)
# Eight or more letters and digits are taken for a key unless they read as words, such as MapServer, or as a CRS.
_LONG_RUN = re.compile(r"[A-Za-z0-9]{8,}")
_WORDS = re.compile(r"[A-Z]?[a-z]{2,15}([A-Z][a-z]{2,15})*\d{0,2}|(?i:epsg)\d+")

Tiles = TypeVar("Tiles", str, None, str | None)


def tile_provider(tiles: str | None) -> TileProvider | None:
    """The source of a map's background.

    Args:
        tiles: a provider's name, a URL with `{z}`, `{x}` and `{y}`, `none`, or None for the default.

    Returns:
        The provider, or None for `none`.

    Raises:
        InputError: with a clause that follows "map_tiles is …;".
    """
    tiles = DEFAULT_TILES if tiles is None else tiles.strip()
    if tiles.lower() == "none":
        return None
    if re.fullmatch(r"""(https?|file)://[^\s<>"'`\\]+""", tiles):
        fields = set(re.findall(r"\{-?(.*?)\}", tiles))
        has_template_syntax = re.search(r"\{[{%#]", tiles)  # folium would run it
        if not set("xyz") <= fields <= set("xyzsr") or has_template_syntax:
            raise InputError("a URL of tiles must hold {z}, {x} and {y}, and besides those only {s} and {r}")
        return TileProvider(name="Background", url=tiles, attribution=f"Tiles: {host_of(tiles) or 'local files'}")
    try:
        provider = providers.query_name("OpenStreetMap.Mapnik" if tiles.lower() == "openstreetmap" else tiles)
    except ValueError:
        wanted = "it must be none, a URL with {z}, {x} and {y}, or a provider such as Esri.WorldImagery"
        if remedy := suggestion(tiles, providers.flatten()):
            wanted += f" ({remedy.strip().replace('Did', 'did')})"
        raise InputError(wanted) from None
    if provider.requires_token():
        raise InputError("that provider needs a key, so give the URL of its tiles with your key in it")
    return provider


def check_tiles(tiles: str) -> str:
    """Return `tiles` as it is, or raise what `tile_provider` does."""
    tile_provider(tiles)
    return tiles


def host_of(url: str) -> str:
    """The server that a URL names, with any port. Empty for a file. `{s}`, a choice of subdomains, becomes `*`."""
    parts = _URL_PARTS.match(url)
    return parts[3].replace("{s}", "*") if parts else ""


def without_key(tiles: Tiles) -> Tiles:
    """A study's `map_tiles`, fit to be passed on. In doubt, a part of a URL counts as a key.

    Args:
        tiles: as for `tile_provider`.

    Returns:
        A URL with `HIDDEN` for its user and password, for each parameter that may be a key, and for each step of its
        path that looks like one. Anything else is returned as it is.
    """
    parts = _URL_PARTS.search(tiles or "")
    if parts is None:
        return tiles
    scheme, login, host, path, query = parts.groups()
    if login:
        host = f"{HIDDEN}@{host}"
    path = re.sub(r"(?i)(/[\w-]*(?:key|token)[/=])[^/{]+", rf"\1{HIDDEN}", path)
    path = re.sub(r"[^/{}]+", _step_without_key, path)
    query = re.sub(r"[^?&#]+", _parameter_without_key, query)
    return scheme + host + path + query  # type: ignore[return-value]


def keyless_urls(text: str) -> dict[str, str]:
    """Each URL of tiles within `text`, such as a study file's, with what it is `without_key`."""
    return {url: without_key(url) for url in _TILE_URL.findall(text)}


def _step_without_key(step: re.Match[str]) -> str:
    """One step of a URL's path."""
    return step[0] if all(map(_WORDS.fullmatch, _LONG_RUN.findall(step[0]))) else HIDDEN


def _parameter_without_key(parameter: re.Match[str]) -> str:
    """One `name=value` of a URL's query."""
    if _HARMLESS_PARAMETER.fullmatch(parameter[0]):
        return parameter[0]
    name, _, value = parameter[0].partition("=")
    # Without a value, the name is itself the key. It may end in the = of Base64.
    return f"{name}={HIDDEN}" if value.strip("=") else HIDDEN
