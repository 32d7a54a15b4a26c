"""Collects the source files of a design from files, folders and `.f` file lists."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rankline.compiler.errors import InputError
from rankline.compiler.frontend.files import decode

VERILOG, HEADERS, VHDL = (".v", ".sv"), (".vh", ".svh"), (".vhd", ".vhdl")
_LISTS = (".f", ".flist")
_COMMENT = re.compile(r"/\*.*?\*/|(?<!\S)(//|#)[^\n]*", re.DOTALL)
_WITH_VALUE = ("-f", "-F", "-v", "-y", "-I", "-incdir", "-D", "-define")


@dataclass
class Sources:
    """Files in the order to compile them, folders for `` `include ``, and macros."""

    vhdl: bool
    files: list[Path] = field(default_factory=list)
    includes: list[Path] = field(default_factory=list)
    defines: dict[str, str] = field(default_factory=dict)

    @classmethod
    def gather(cls, names: Iterable[Path | str], vhdl: bool) -> "Sources":
        sources = cls(vhdl)
        for name in names:
            sources._add(Path(name), ())
        return sources

    def likely_top(self) -> list[str]:
        """The modules or entities that no other one instantiates."""
        text = self._code()
        if self.vhdl:
            names = re.findall(r"^\s*entity\s+(\w+)\s+is", text := text.lower(), re.MULTILINE)
            instance = r":\s*(entity\s+\w+\.|component\s+)?{}\b"
        else:
            names = re.findall(r"^\s*module\s+(\w+)", text, re.MULTILINE)
            text = re.sub(r"\b(module\s|endmodule\s*:)\s*\w+", "", text)
            instance = r"\b{}(\s*#|\s+\w)"
        return [name for name in names if not re.search(instance.format(name), text)]

    def interface_ports(self, top: str) -> dict[str, str]:
        """The ports of the module `top` that are SystemVerilog interfaces, with their types."""
        types = re.findall(r"^\s*interface\s+(?:automatic\s+)?(\w+)", self._code(), re.MULTILINE)
        is_next = r"\s*,\s*\w+(?=\s*[,)])"  # a further port of the same type
        pattern = rf"\b({'|'.join(types)})\b\s*(?:\.\s*\w+\s)?\s*(\w+(?:{is_next})*)\s*[,);]"
        found = re.findall(pattern, self._unit(top)) if types and not self.vhdl else []
        return {name: kind for kind, names in found for name in re.findall(r"\w+", names)}

    def constants(self, top: str) -> list[tuple[str, str]]:
        """The macros, and the parameters or generics of `top`, whose value is a decimal number."""
        macros = re.findall(r"`define\s+(\w+)\s+(\d+)\s", self._code())
        declared = r"(\w+)\s*:[^:;]*:=" if self.vhdl else r"(\w+)\s*="
        return macros + re.findall(rf"{declared}\s*(?:\d*'d)?(\d+)\s*[,;)]", self._unit(top))

    def _code(self) -> str:
        comment = r"--[^\n]*" if self.vhdl else r"//[^\n]*|/\*.*?\*/"
        return "\n".join(re.sub(comment, "", _text(file), flags=re.DOTALL) for file in self.files)

    def _unit(self, top: str) -> str:
        """The text of a module, or of an entity's declaration."""
        pattern = (
            rf"(?i)entity\s+{top}\s+is.*?\bend\b" if self.vhdl else rf"module\s+{top}\b.*?endmodule"
        )
        found = re.search(pattern, self._code(), re.DOTALL)
        return found[0] if found else ""

    def _add(self, path: Path, open_lists: tuple[Path, ...]) -> None:
        if path.is_dir():
            self._add_folder(path)
        elif not path.is_file():
            raise InputError(f"there is no file {path}")
        elif path.suffix.lower() in _LISTS:
            self._add_list(path, open_lists)
        elif not any(path.samefile(file) for file in self.files):
            self.files.append(path.absolute())

    def _add_folder(self, folder: Path) -> None:
        below = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
        found = [folder / p for p in below if not any(part[0] == "." for part in p.parts)]
        self.includes += [path.parent for path in found if path.suffix.lower() in HEADERS]
        suffixes = VHDL if self.vhdl else VERILOG
        texts = {path: _text(path) for path in found if path.suffix.lower() in suffixes}
        if not texts:
            raise InputError(f"the folder {folder} holds no {' or '.join(suffixes)} file")
        included = re.findall(
            r'^\s*`include\s+"(?:[^"]*/)?([^"]+)"', "\n".join(texts.values()), re.M
        )
        self.includes += [path.parent for path in texts if path.name in included]
        # Macros and packages must come before the modules that use them.
        for path in sorted(texts, key=lambda path: bool(re.search(r"\bendmodule\b", texts[path]))):
            if path.name not in included:
                self._add(path, ())

    def _add_list(self, path: Path, open_lists: tuple[Path, ...]) -> None:
        if any(path.samefile(outer) for outer in open_lists):
            raise InputError(f"the file list {path} includes itself")
        tokens = _tokens(path)
        for line, token in tokens:
            option, value = "", token
            if token in _WITH_VALUE:
                option, value = token, next(tokens, (line, ""))[1]
            elif found := re.match(r"\+incdir\+|\+define\+|-I|-D", token):
                option, value = found[0], token[found.end() :]
            elif token[0] in "+-":
                if not token.startswith("+libext+"):
                    logging.getLogger("rankline").warning("%s:%d: %s is ignored", path, line, token)
                continue
            if not value:
                raise InputError(f"{path}:{line}: {token} needs a value")
            for part in filter(None, value.split("+")) if option.startswith("+") else [value]:
                if option in ("+define+", "-D", "-define"):
                    self.defines.update([define(part)])
                elif option in ("+incdir+", "-I", "-incdir"):
                    self.includes.append(_resolve(path, line, part))
                elif option in ("-f", "-F"):
                    self._add_list(_resolve(path, line, part), (*open_lists, path))
                else:
                    self._add(_resolve(path, line, part), (*open_lists, path))


def define(text: str) -> tuple[str, str]:
    """The name and the value in NAME=VALUE. A bare NAME is 1, as in C."""
    name, sign, value = text.partition("=")
    return name, value if sign else "1"


def _text(path: Path) -> str:
    return decode(path.read_bytes()).removeprefix("\ufeff")


def _tokens(path: Path) -> Iterator[tuple[int, str]]:
    """Each token of a file list with its line number. Variables are expanded."""
    text = "\n".join(_text(path).splitlines()).rstrip("\x1a")
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    for number, line in enumerate(text.split("\n"), 1):
        for token in re.findall(r'(?:"[^"]*"|\S)+', re.sub(r"\$\((\w+)\)", r"${\1}", line)):
            token = token if token.startswith(("+define+", "-D")) else token.replace('"', "")
            if token:
                yield number, os.path.expandvars(token)


def _resolve(file_list: Path, line: int, name: str) -> Path:
    """Find a path relative to the list, or else to the working folder, since tools do either."""
    path = Path(name.replace("\\", "/")).expanduser()
    for found in (file_list.parent / path, path):
        if found.exists():
            return found
    raise InputError(f"{file_list}:{line}: there is no file or folder {name}")
