"""Delimited text, in any common encoding and with any common separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from skerry.files.datafile import DataFile
from skerry.files.delimiters import find_delimiter, split
from skerry.files.grids import HEAD_ROWS, Block, EvenBlock, Grid, Row, trimmed
from skerry.files.numerals import is_number
from skerry.files.text import FALLBACK, NOT_TEXT, encoding_of, refuse_nul
from skerry.landscape.data import Wanted
from skerry.support import limits
from skerry.support.errors import InputError
from skerry.support.words import quoted

_PIECE = 1 << 17  # characters read at a time
_COMMENT = re.compile(r" *(?:#[# ]|#$|```)")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


def _unquoted(piece: str, mark: str) -> str:
    """Without quotation marks, if each pair encloses a whole cell that has no separator or line end. Else nothing."""
    parts = piece.split('"')
    inside, pairs = "".join(parts[1::2]), len(parts) // 2
    opening = piece.count(mark + '"') + piece.count('\n"') + piece.startswith('"')
    closing = piece.count('"' + mark) + piece.count('"\n')
    plain = len(parts) % 2 and opening == closing == pairs and mark not in inside and "\n" not in inside
    return "".join(parts) if plain else ""


class TextGrid(Grid):
    """`wanted` and `decimal` help to tell the separator."""

    def __init__(self, file: DataFile, wanted: Sequence[Wanted], decimal: str | None) -> None:
        super().__init__(file.name)
        self._file = file
        lines, comments = self._first_lines()
        declared = _DECLARED.fullmatch(lines[0][1]) if lines else None
        self._declaration = lines.pop(0)[0] if declared else 0
        texts = [text for _, text in lines]
        sample = [text[:20_000] for text in texts]
        if declared and declared[1] != '"':
            self.delimiter = declared[1]
        else:
            self.delimiter = find_delimiter(sample, wanted, decimal, file.name)
        self.quotes_names = bool(texts) and texts[-1].startswith('"')
        widths = Counter(len(trimmed(split(text, self.delimiter))) for text in texts[-10:])
        self._width = widths.most_common(1)[0][0] if widths else 0
        for line, text in comments:
            cells = split(text.lstrip("# "), self.delimiter)
            self.comments.append(Row(trimmed(cells), line, len(cells)))

    def _pieces(self) -> Iterator[tuple[int, str]]:
        """Whole lines, many at a time, with the number of lines before them."""
        before = 0
        with io.TextIOWrapper(self._file.open(), encoding_of(self._file.start), FALLBACK) as stream:
            try:
                while piece := stream.read(_PIECE):
                    piece += self._line(stream)
                    if piece.count('"') % 2:  # a quoted cell may run over several lines
                        piece += self._up_to_quote(stream)
                    refuse_nul(piece, self.source, before)
                    yield before, piece.removesuffix("\x1a")
                    before += piece.count("\n")
                    limits.check(before, 2 * limits.LINKS, "lines or more", self.source)
            except UnicodeError:
                raise InputError(f"{self.source}: {NOT_TEXT}") from None

    def _line(self, stream: io.TextIOBase) -> str:
        line = stream.readline(limits.LINE_LENGTH + 1)
        limits.check(len(line), limits.LINE_LENGTH, "characters or more in a line", self.source)
        return line

    def _up_to_quote(self, stream: io.TextIOBase) -> str:
        more = ""
        while len(more) < 10_000 and more.count('"') % 2 == 0 and (line := self._line(stream)):
            more += line
        return more

    def _first_lines(self) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
        """The first lines that hold anything, and the comments among them."""
        lines: list[tuple[int, str]] = []
        comments: list[tuple[int, str]] = []
        for before, piece in self._pieces():
            for line, text in enumerate(piece.split("\n") if piece.strip() else (), before + 1):
                if _COMMENT.match(text):
                    comments = [*comments[-HEAD_ROWS:], (line, text)]
                elif text.strip(' \t,;|"'):
                    lines.append((line, text))
                if len(lines) == HEAD_ROWS // 2:
                    return lines, comments
            if len(lines) > 10:
                break
        return lines, comments

    def _blocks(self) -> Iterator[Block]:
        for before, piece in self._pieces():
            if before >= self._declaration and (block := self._even_block(piece, before)):
                yield block
                continue
            lines = io.StringIO(piece).readlines()
            if before < self._declaration <= before + len(lines):
                lines[self._declaration - before - 1] = "\n"
            if "#" in piece or "```" in piece:
                lines = ["\n" if self._is_comment(text, line) else text for line, text in enumerate(lines, before + 1)]
            if self.delimiter == " ":
                lines = [text.strip().replace("\t", " ") + "\n" for text in lines]
            yield self._block(lines, before)

    def _even_block(self, piece: str, before: int) -> Block | None:
        """The quick way, for lines of one width without comments, in which no quoted cell needs its quotes."""
        mark = self.delimiter
        if not mark or not piece.endswith("\n") or "#" in piece or "`" in piece:
            return None
        if (mark == " " and any(gap in piece for gap in ("  ", "\t", " \n", "\n "))) or piece[0] == " ":
            return None
        if '"' in piece and (piece := _unquoted(piece, mark)) == "":
            return None
        height, width = piece.count("\n"), piece.count(mark, 0, piece.index("\n")) + 1
        cells = piece.replace("\n", f"{mark}\n{mark}").split(mark)
        cells.pop()
        if len(cells) != height * (width + 1) or cells[width :: width + 1].count("\n") != height:
            return None
        return EvenBlock(cells, width, np.arange(before + 1, before + height + 1, dtype=np.int32))

    def _block(self, lines: list[str], before: int) -> Block:
        reader = csv.reader(lines, delimiter=self.delimiter or "\0", skipinitialspace=True)
        try:
            rows = list(reader)
        except csv.Error as error:
            raise self._open_quote(before + reader.line_num, f"{error}.") from None
        if len(rows) == len(lines):
            return Block(rows, np.arange(before + 1, before + len(rows) + 1, dtype=np.int32))
        starts, line = [], before + 1
        for row in rows:
            starts.append(line)
            for cell in row:
                if "\n" in cell and self._swallows_rows(cell):
                    raise self._open_quote(
                        starts[-1], f"the cell {quoted(cell.split(chr(10))[0])} runs on over other rows."
                    )
                line += cell.count("\n")
            line += 1
        return Block(rows, np.array(starts, dtype=np.int32))

    def _swallows_rows(self, cell: str) -> bool:
        inner = [split(text, self.delimiter) for text in cell.split("\n")[1:] if text.strip()]
        return any(len(row) >= self._width and any(map(is_number, row)) for row in inner) or len(inner) > 50

    def _open_quote(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {cause} Is a quotation mark left open?")

    def _is_comment(self, text: str, line: int) -> bool:
        """A # and a space start a comment. Without the space, a line that is shaped like a row is one."""
        if not text.lstrip(" ").startswith(("#", "```")):
            return False
        cells = trimmed(split(text.lstrip("# "), self.delimiter))
        shaped = len(cells) == self._width and any(map(is_number, cells))
        if _COMMENT.match(text):
            if shaped:
                self.note_comment(line)
            return True
        if len(cells) < min(2, self._width) or (len(cells) < self._width - 1 and not any(map(is_number, cells))):
            return True
        if shaped:
            self.note("hash", line, "it starts with # but is read as data. For a comment, put a space after the #.")
        return False
