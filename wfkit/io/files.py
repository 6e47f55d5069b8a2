"""Open a user's file within stated limits, as bytes, text or an archive, and choose among its parts."""

import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Self, TypeVar

from charset_normalizer import CharsetMatch, from_bytes

from wfkit.io import account
from wfkit.model.errors import InputError, suggestion

MAX_FILE_MB = 200
MAX_UNPACKED_MB = 500
MAX_ARCHIVE_MEMBERS = 10_000

# A table has too few words to tell code pages apart, and a wrong guess would lose signs such as € and °.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]


@dataclass(eq=False)
class Part:
    """A sheet, a layer or a KML folder, which a `#` after the file's name can pick.

    Attributes:
        where: the place that messages name.
        title: its name, which may say what it holds.
        parents: the KML document and the folders round it, the outermost first.
        hidden: whether a viewer of the file does not show it.
    """

    where: str
    title: str
    _: KW_ONLY
    parents: Sequence[str] = ()
    hidden: bool = False

    @property
    def path(self) -> tuple[str, ...]:
        """Its title, after those of the folders round it."""
        return (*self.parents, self.title)

    def is_named(self, name: str) -> bool:
        """Whether the name picks it, as an empty one does. A KML document's names only what is in no folder."""
        address = "/".join(map(str.strip, self.path[1:] or self.path))
        return not name or f"/{name}/".casefold() in f"/{address}/".casefold()

    def skip_as_hidden(self) -> None:
        """Enter in the account that it is not read."""
        account.skipped(self.where, "", "hidden.")


_Part = TypeVar("_Part", bound=Part)


@dataclass(frozen=True)
class File:
    """A local file. `part`, written after a `#`, names a sheet or a layer, or the encoding of a text file."""

    path: Path
    part: str = ""

    @classmethod
    def at(cls, source: str | Path, limit_mb: float = MAX_FILE_MB, kind: str = "file") -> Self:
        """The file that a path names, which is entered in the account.

        Args:
            source: the path, with any `#` after it.
            limit_mb: a larger file is refused.
            kind: what an error calls it.
        """
        path = Path(source)
        part = ""
        if "\0" in str(path) or len(path.name.encode(errors="replace")) > 255:
            raise InputError(f"{str(path)!r:.80} cannot be the name of a file. Check the path.")
        if not path.is_file() and "#" in path.name:
            name, _, part = path.name.rpartition("#")
            path = path.with_name(name or path.name)
        if re.search(r"(^|[/\\])(https?|ftp|s3):[/\\]", str(path)):
            raise InputError(f"{path.name}: wfkit reads nothing from the network. Download the file and give its path.")
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            near = [other.name for other in path.parent.glob("*")]
            raise InputError(f"{path}: there is no such {kind}.{suggestion(path.name, near) or ' Check the path.'}")
        if (size_mb := path.stat().st_size / 1e6) > limit_mb:
            raise InputError(f"{path.name} is {size_mb:,.0f} MB; the limit is {limit_mb:g} MB. Cut it to the site.")
        account.current().files.append(path.resolve())
        return cls(path, part)

    @property
    def name(self) -> str:
        """Without its folder, as messages give it."""
        return self.path.name

    @property
    def suffix(self) -> str:
        """Its ending in lower case, such as `.csv`."""
        return self.path.suffix.lower()

    def read(self, count: int = -1) -> bytes:
        """Its first `count` bytes, or all."""
        try:
            with self.path.open("rb") as stream:
                return stream.read(count)
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}. Close it in other programs.") from None

    def text(self) -> str:
        """Its text, in the encoding that `part` names or else in the one that its bytes show."""
        return decode(self.read(), self.name, self.part)

    def chosen(self, parts: list[_Part], kind: str) -> list[_Part]:
        """The parts that its `#` names, or else all. Hidden ones count only where nothing that is named is shown.

        Args:
            parts: all that it has. Those that are not chosen are entered in the account.
            kind: "sheet" or "layer", for the refusal of a name that it lacks.
        """
        names = [self.part]
        if not any(part.is_named(self.part) for part in parts):
            names = self.part.split(",")
        named = []
        chosen = []
        for name in map(str.strip, names):
            found = [part for part in parts if part.is_named(name)]
            if name and not found:
                titles = dict.fromkeys(title for part in parts for title in part.path)
                remedy = suggestion(name, titles) or f" It has {', '.join(titles)}."
                raise InputError(f'{self.name} has no {kind} "{name}".{remedy}')
            named += found
            chosen += [part for part in found if not part.hidden] or found
        for part in parts:
            if part not in named:
                account.skipped(part.where, "", f'"{self.part}" is asked for.')
            elif part not in chosen:
                part.skip_as_hidden()
        return [part for part in parts if part in chosen]

    @contextmanager
    def archive(self) -> Iterator[zipfile.ZipFile]:
        """The file as a zip archive, once its directory shows that it unpacks within the limits."""
        with (
            refusing(f"{self.name} cannot be unpacked (…). Save it again, without a password."),
            zipfile.ZipFile(io.BytesIO(self.read())) as archive,
        ):
            members = archive.infolist()
            unpacked_mb = sum(member.file_size for member in members) / 1e6
            if unpacked_mb > MAX_UNPACKED_MB or len(members) > MAX_ARCHIVE_MEMBERS:
                raise InputError(
                    f"{self.name} unpacks to {unpacked_mb:,.0f} MB in {len(members):,} files; the limit is "
                    f"{MAX_UNPACKED_MB} MB in {MAX_ARCHIVE_MEMBERS:,}. Save only what the site needs."
                )
            yield archive


@contextmanager
def refusing(message: str) -> Iterator[None]:
    """Refuse a file with that message if parsing it fails meanwhile. `(…)` in the message stands for the cause.

    Libraries let through whatever their parsers raise, Rust's panics too. Their warnings are of no use to the user.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(message.replace("(…)", f"({error})")) from None


def has_ending(source: object, *endings: str) -> bool:
    """Whether a source is a path, and its file has one of those endings, such as `.kml`, in any case."""
    return isinstance(source, str | Path) and File.at(source).suffix in endings


def decode(data: bytes, name: str, encoding: str = "") -> str:
    """The text of the file with that `name`, in the given encoding or else in the one that its bytes show."""
    if not encoding:
        matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
        encoding = min(matches, key=_unlikeliness).encoding if matches else "utf_8"
        if encoding not in ("utf_8", "ascii") and b"\0" not in data:
            remedy = f"If names look wrong, give its code page, as in {name}#cp1250."
            account.doubt(name, f"it is not UTF-8 and was read as {encoding}. {remedy}")
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\0\x1a")
    except LookupError:
        raise InputError(f'{name}: "{encoding}" is no encoding. Give one such as utf-8 or cp1250.') from None
    except UnicodeError as error:
        raise InputError(f"{name} cannot be read as text ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Check its ending, or save it as CSV.")
    return composed(text)


def _unlikeliness(match: CharsetMatch) -> tuple[bool, ...]:
    """UTF-16 taken for anything else has NULs, and anything else taken for UTF-16 has no lines."""
    text = str(match).rstrip("\0")
    return "\0" in text or not re.search("[\r\n]", text), match.encoding != "utf_8", match.encoding != "cp1252"


def xml_text(data: bytes, name: str) -> str:
    """The text of XML, in the encoding that it declares. A claim of UTF is often wrong, so the bytes decide then."""
    declared = re.match(rb"""(?i)<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data)
    return decode(data, name, declared[1].decode() if declared else "").lstrip()


def composed(text: str) -> str:
    """Text with plain spaces and whole accented letters, so that ids that look alike are alike."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")
