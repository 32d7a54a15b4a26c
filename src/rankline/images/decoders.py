"""A function for each file format. It checks the headers, and returns a decoder for each page.

Pillow cuts 16-bit colour to 8 bits and stretches small depths, so PNG, TIFF and PNM pixels come
from libraries that give the samples as they are stored. Each library is imported when needed.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rankline.golden.errors import InputError
from rankline.golden.pixels import MAX_PIXELS

from .appearance import from_cmyk, from_palette, over_white, upright
from .picture import Picture, Pixels

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

Page = Callable[[], Picture]

_ORIENTATION = 274  # the tag, in EXIF as in TIFF
_DEFLATE = 1032  # the most bytes that one byte can expand to
_TIFF_EXPANSIONS = {1: 1, 5: 4096, 8: _DEFLATE, 32773: 64, 32946: _DEFLATE}  # by compression
_TRUNCATED = "it is truncated: its header promises more than the file holds"


def png(path: Path) -> list[Page]:
    import imagecodecs
    from PIL import Image, PngImagePlugin

    with PngImagePlugin.PngImageFile(path) as header:
        _check_size(*header.size)
        orientation = Image.Image.getexif(header).get(_ORIENTATION)  # PNG's own would decode
        header.verify()
    if header.width * header.height > 8 * _DEFLATE * path.stat().st_size:
        raise InputError(_TRUNCATED)

    def decode() -> Picture:
        data = path.read_bytes()
        picture = Picture.of(imagecodecs.png_decode(data))
        if picture.channels in (2, 4):
            picture = over_white(picture)
        if header.mode == "P" and header.palette:
            colours = np.frombuffer(bytes(header.palette.palette), np.uint8).reshape(-1, 3)
            plainest = from_palette(np.zeros((1, 1), np.uint8), colours, 255)
            picture = picture.grey() if plainest.channels == 1 else picture
            picture = picture.binary() if plainest.bits == 1 and picture.bilevel else picture
        elif (bits := data[24]) < 8:  # libpng has stretched these to 8
            picture = Picture(picture.pixels >> (8 - bits), 2**bits - 1)
        return upright(picture, orientation, header.info.get("dpi"))

    return [decode]


def tiff(path: Path) -> list[Page]:
    import tifffile

    def decode(offset: int) -> Picture:
        with tifffile.TiffFile(path) as file:
            file.filehandle.seek(offset)
            return _tiff_picture(tifffile.TiffPage(file, index=0))

    # Without these flags, some microscopes' files would be given pages that lack their tags.
    with tifffile.TiffFile(path, is_lsm=False, is_ndpi=False, is_scanimage=False) as file:
        pages = [page.aspage() for page in file.pages]
        file.filehandle.seek(file.pages.next_page_offset or 0)
        if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
            raise InputError(_TRUNCATED)  # the chain of pages does not end, it breaks off
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
        for page in pages:
            _check_tiff_page(page, file.filehandle.size)
        return [partial(decode, page.offset) for page in pages]


def _check_tiff_page(page: Any, file_size: int) -> None:
    _check_size(page.imagewidth, page.imagelength)
    if page.is_tiled:
        _check_size(page.tilewidth, page.tilelength)
    _check_samples(page.dtype, page.bitspersample)
    if page.imagedepth > 1 or page.samplesperpixel > 5:
        raise InputError("it holds a volume or many bands, not a picture")
    is_jpeg = page.compression in (6, 7)  # whose decoder turns YCbCr into RGB
    if page.photometric not in (0, 1, 2, 3, 5) and not (page.photometric == 6 and is_jpeg):
        kind = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colours are {kind}; save it as grey or RGB")
    ends = list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
    if len(ends) < np.prod(page.chunked) or max(ends) > file_size or not any(page.databytecounts):
        raise InputError(_TRUNCATED)
    room = sum(page.databytecounts) * _TIFF_EXPANSIONS.get(page.compression, MAX_PIXELS)
    if all(page.databytecounts) and page.size * page.bitspersample > 8 * room:
        raise InputError(_TRUNCATED)


def _tiff_picture(page: Any) -> Picture:
    samples = np.moveaxis(page.asarray(squeeze=False)[:, 0], 0, -1)
    samples = samples.reshape(page.imagelength, page.imagewidth, -1)
    colours = {2: 3, 5: 4, 6: 3}.get(page.photometric, 1)
    alpha = page.extrasamples[0] if page.extrasamples else 2 * (samples.shape[2] == colours + 1)
    maxval = 2**page.bitspersample - 1
    picture = Picture(samples[..., :colours] if colours > 1 else samples[..., 0], maxval)
    if page.photometric == 0:
        picture = picture.inverted()
    elif page.photometric == 3:
        palette = page.colormap.reshape(3, maxval + 1).T
        picture = from_palette(picture.pixels, palette >> 8 * (palette.max() > 255), 255)
    elif page.photometric == 5:
        picture = from_cmyk(picture)
    if alpha:
        opacity = Picture(samples[..., colours], maxval)
        white = max(maxval, picture.maxval)
        layers = np.dstack([part.rescaled(white).pixels for part in (picture, opacity)])
        picture = over_white(Picture(layers, white), premultiplied=alpha == 1)
    known = page.resolutionunit in (2, 3) and "XResolution" in page.tags
    per_inch = 2.54 if page.resolutionunit == 3 else 1
    dpi = (page.resolution[0] * per_inch, page.resolution[1] * per_inch) if known else None
    return upright(picture, page.tags.valueof(_ORIENTATION), dpi)


def pnm(path: Path) -> list[Page]:
    import netpbmfile

    with netpbmfile.NetpbmFile(path) as header:
        _check_size(header.width, header.height)
    if not 1 <= header.maxval <= 65535:
        raise InputError(f"its maxval must be from 1 to 65535, not {header.maxval}")
    line = header.width * header.depth * (header.dtype.itemsize if header.magicnumber > "P4" else 1)
    line = -(-line // 8) if header.magicnumber == "P4" else line
    if path.stat().st_size < header.dataoffset + line * header.height:
        raise InputError(_TRUNCATED)

    def decode() -> Picture:
        samples = netpbmfile.imread(path)
        if samples.size != header.width * header.height * header.depth:
            raise InputError("it holds more pixels than its header says")
        if samples.max() > header.maxval:
            raise InputError(f"it holds {samples.max()}, above its maxval of {header.maxval}")
        picture = Picture(samples, header.maxval)
        return picture.inverted() if header.magicnumber in ("P1", "P4") else picture

    return [decode]


def npy(path: Path) -> list[Page]:
    stored: Pixels = np.load(path, mmap_mode="r", allow_pickle=False)
    if stored.ndim != 2 and not (stored.ndim == 3 and 1 <= stored.shape[2] <= 4):
        raise InputError(f"its shape is {stored.shape}, not (height, width[, up to 4 channels])")
    _check_size(stored.shape[1], stored.shape[0])
    if stored.dtype.kind not in "biu":
        raise InputError(f"it holds {stored.dtype} values, not integers")

    def decode() -> Picture:
        low, high = int(stored.min()), int(stored.max())
        if low < 0 or high > 65535:
            raise InputError(f"its values are from {low} to {high}, not within 0 to 65535")
        mask = stored.dtype == bool or high == 1
        deep = high > 255 or (stored.dtype.kind, stored.itemsize) == ("u", 2)
        pixels = np.array(stored[..., 0] if stored.shape[2:] == (1,) else stored, order="C")
        return Picture(pixels, 1 if mask else 65535 if deep else 255)

    return [decode]


def jpeg(path: Path) -> list[Page]:
    from PIL import JpegImagePlugin

    return _pillow(path, JpegImagePlugin.JpegImageFile, pixels_a_byte=512)  # a bit for each block


def bmp(path: Path) -> list[Page]:
    from PIL import BmpImagePlugin

    return _pillow(path, BmpImagePlugin.BmpImageFile, pixels_a_byte=128)  # the longest run


def gif(path: Path) -> list[Page]:
    from PIL import GifImagePlugin

    return _pillow(path, GifImagePlugin.GifImageFile, pixels_a_byte=4096)


def webp(path: Path) -> list[Page]:
    from PIL import WebPImagePlugin

    return _pillow(path, WebPImagePlugin.WebPImageFile, pixels_a_byte=MAX_PIXELS)


def _pillow(path: Path, plugin: Callable[[Path], "ImageFile"], pixels_a_byte: int) -> list[Page]:
    """`Image.open` refuses large images, by a setting of the whole process: call the plugin."""
    with plugin(path) as header:
        _check_size(*header.size)
    if header.width * header.height > pixels_a_byte * path.stat().st_size:
        raise InputError(_TRUNCATED)

    def decode() -> Picture:
        with plugin(path) as image:
            if image.mode == "P":
                entries = image.crop((0, 0, 256, 1))
                entries.putdata(range(256))
                colours = over_white(Picture.of(np.array(entries.convert("RGBA")))).pixels[0]
                picture = from_palette(np.asarray(image), colours, 255)
            elif image.has_transparency_data:
                picture = over_white(Picture.of(np.asarray(image.convert("RGBA"))))
            elif image.mode == "1":
                picture = Picture(np.asarray(image.convert("L")), 1)
            else:
                picture = Picture.of(np.array(image))
                picture = from_cmyk(picture) if image.mode == "CMYK" else picture
            dpi = image.info.get("dpi")
            dpi = dpi and (float(dpi[0]), float(dpi[1]))
            return upright(picture, image.getexif().get(_ORIENTATION), dpi)

    return [decode]


def _check_size(width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise InputError(f"its size is {width}x{height}: it has no pixels")
    if width * height > MAX_PIXELS:
        limit = f"{MAX_PIXELS // 10**6} megapixels"
        raise InputError(f"its header claims {width}x{height} pixels, and the limit is {limit}")


def _check_samples(dtype: np.dtype[Any] | None, bits: object) -> None:
    if dtype is None or dtype.kind not in "bu" or not isinstance(bits, int) or bits > 16:
        raise InputError(f"its samples are {dtype}, not unsigned integers of up to 16 bits")
