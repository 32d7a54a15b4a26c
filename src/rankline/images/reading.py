"""Reading an image file. Its content says what format it is, unless it has no header."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rankline.golden.errors import InputError
from rankline.golden.language.words import within
from rankline.golden.pixels import MAX_BITS, MAX_CHANNELS, MAX_PIXELS
from rankline.host.files import StrPath

from .appearance import Remark
from .formats import headerless, npy, pillow, png, pnm, tiff
from .formats.checks import Page
from .picture import Picture

_SIGNATURES: dict[bytes, Callable[[Path], list[Page]]] = {
    rb"\x89PNG": png.read,
    rb"II[*+]\0|MM\0[*+]": tiff.read,
    rb"P[1-6][\s#]": pnm.read,
    rb"\xff\xd8\xff": pillow.read_jpeg,
    rb"BM": pillow.read_bmp,
    rb"GIF8": pillow.read_gif,
    rb"RIFF....WEBP": pillow.read_webp,
}
HEADERLESS = {".raw": headerless.read_raw, ".hex": headerless.read_hex}

# Left without a handler, these would print their remarks on odd files to standard error.
for _library in ("tifffile", "imagecodecs", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read(
    path: StrPath,
    *,
    bits: int | None = None,
    size: tuple[int, int] | None = None,
    channels: int = 1,
) -> Picture:
    """The image in a file of one page, as `read_pages` has it. Raises InputError for several."""
    pages = read_pages(path, bits=bits, size=size, channels=channels)
    if len(pages) > 1:
        raise InputError(f"{path} has {len(pages)} pages, where one image is needed")
    return pages[0]


def read_pages(
    path: StrPath,
    *,
    bits: int | None = None,
    size: tuple[int, int] | None = None,
    channels: int = 1,
) -> Sequence[Picture]:
    """The pages of a file. All headers are checked now; a page is decoded each time it is taken.

    With `bits`, a deeper file's values are taken as they are, and must fit. A `.raw` or `.hex`
    file needs `bits` and `size`, which is (width, height), and has `channels` samples a pixel.
    """
    check_layout(bits, size, channels)
    file = _File(Path(path))
    with file.explained():
        decoders = _decoders(file.path, bits, size, channels)
        if not decoders:
            raise InputError("it holds no image")

    def page(decode: Page) -> Picture:
        with file.explained():
            return decode().narrowed(bits or MAX_BITS)

    return Pages([partial(page, decode) for decode in decoders])


def check_layout(bits: int | None, size: tuple[int, int] | None, channels: int) -> None:
    """Raise InputError for what no file's depth, size or channels can be."""
    within(1 if bits is None else bits, "bits", 1, MAX_BITS)
    within(channels, "channels", 1, MAX_CHANNELS)
    if size and not (min(size) > 0 and size[0] * size[1] <= MAX_PIXELS):
        limit = f"{MAX_PIXELS // 10**6} megapixels"
        raise InputError(f"a frame has from 1 pixel to {limit}, not {size[0]}x{size[1]}")


def _decoders(
    path: Path, bits: int | None, size: tuple[int, int] | None, channels: int
) -> list[Page]:
    with path.open("rb") as file:
        start = file.read(12)
    if not start:
        raise InputError("it is empty")
    bare = HEADERLESS.get(path.suffix.lower())
    if bare and size and bits:  # its first pixels may happen to spell a signature
        return bare(path, size, bits, channels)
    if start.startswith(b"\x93NUMPY"):
        return npy.read(path, bits)
    for signature, decoder in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return decoder(path)
    if bare:
        raise InputError("it has no header: give its --size WxH and its --bits")
    raise InputError("it is not a PNG, TIFF, PNM, BMP, JPEG, GIF, WebP, .npy, .raw or .hex file")


class Pages(Sequence[Picture]):
    """Pictures that are made only when taken, so that a long stack needs the memory of one."""

    def __init__(self, makers: Sequence[Page]) -> None:
        self._makers = makers

    def __len__(self) -> int:
        return len(self._makers)

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        return self._makers[index]()

    def __iter__(self) -> Iterator[Picture]:
        """The inherited one would take a maker's IndexError for the end."""
        return (make() for make in self._makers)


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._said: set[str] = set()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn whatever a decoder raises, which on damaged files is anything, into one message,
        and pass each of its remarks on once."""
        try:
            with warnings.catch_warnings(record=True, action="ignore") as remarks:
                warnings.simplefilter("always", Remark)
                yield
        except InputError as error:
            raise type(error)(f"cannot read {self.path}: {error}") from None
        except Exception as error:
            raise InputError(f"cannot read {self.path}: {_cause(error)}") from None
        for text in (str(remark.message) for remark in remarks):
            if text not in self._said:
                self._said.add(text)
                logging.getLogger("rankline").warning("%s: %s", self.path, text)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    detail = str(error).partition("\n")[0].rstrip(": ")[:100] or type(error).__name__
    if re.search("unsupported|not supported|cannot handle", detail, re.IGNORECASE):
        return f"it is of a kind that is not read, or damaged ({detail})"
    return getattr(error, "strerror", None) or f"it is truncated or damaged ({detail})"
