"""A .geo file is a program. Gmsh gets a private copy, without commands that reach outside it."""

import re
from pathlib import Path

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, read_bytes, read_text, wide_encoding

CAD_SUFFIXES = (".step", ".stp", ".brep")

# As Gmsh's lexer has them: strings have no escapes, and end at the next quote of their kind.
_TOKEN = re.compile(
    r"""/\*.*?(?:\*/|\Z)|//[^\n]*|"[^"]*"?|'[^']*'?"""
    r"|[A-Za-z_]\w*|[0-9.]+(?:[Ee][-+]?[0-9]+)?|\s+|.",
    re.DOTALL | re.ASCII,
)
_RUNS_PROGRAMS = {"SystemCall", "System", "NonBlockingSystemCall", "OnelabRun", "ExternalProcess"}
_RUNS_PROGRAMS |= {"CommandLine", "Solver", "Plugin"}
# These make a name, and so any command, from a string.
_RUNS_PROGRAMS |= {"StringToName", "S2N"}
_TOUCHES_FILES = {"Print", "CreateDir", "DeleteFile", "RenameFile", "MergeWithBoundingBox"}
_TOUCHES_FILES |= {"SetName", "Import", "Structured", "FileName", "LogFileName"}
_INTERACTS = {"GetValue", "GetStringValue", "Sleep"}
# Harmless habits at the end of a script, which would only get in the way.
_DROPPED = {"Save", "Exit", "Printf", "Warning"}
_MAX_FILES = 32
_LONGEST_STRING = 1000


def copy_cad(path: Path, target: Path) -> None:
    """Copy a STEP or BREP file, once its first lines show that it is one."""
    data = read_bytes(path, MAX_MESH_BYTES)
    if wide_encoding(data):
        data = read_text(path, MAX_MESH_BYTES).encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    if not re.match(rb"\s*(ISO-10303-21|DBRep_DrawableShape|CASCADE Topology)", data):
        raise InputError(f"{path}: this is not a STEP or BREP file. Export the geometry again.")
    target.write_bytes(data)


def safe_script(path: Path, folder: Path, seen: list[Path]) -> str:
    """The text of `path` with includes in place, and the CAD files it names copied to `folder`."""
    seen.append(path)
    if len(seen) > _MAX_FILES:
        raise InputError(f"{path}: over {_MAX_FILES} files are included. Is there a cycle?")
    tokens = [
        " " + "\n" * token.count("\n") if token.startswith(("//", "/*")) else token
        for token in _TOKEN.findall(read_text(path))
    ]
    words = [i for i, token in enumerate(tokens) if not token.isspace()]
    plain = [tokens[i] for i in words]
    for n, word in enumerate(plain):
        if not tokens[words[n]]:
            continue
        # Gmsh gives up on a longer string, and reads the rest of it as commands.
        if len(word.encode()) > _LONGEST_STRING or "\0" in word:
            raise _refusal(
                path, tokens[: words[n]], "a string is too long or not text. Shorten it."
            )
        if not (word[0].isascii() and word[0].isprintable()):
            raise _refusal(path, tokens[: words[n]], f"stray character {word!r}. Retype the line.")
        if word in _RUNS_PROGRAMS | _TOUCHES_FILES | _INTERACTS:
            does = (
                "can make a shell call"
                if word in _RUNS_PROGRAMS
                else "reaches outside the geometry"
            )
            raise _refusal(path, tokens[: words[n]], f"{word} {does}, which is refused. Remove it.")
        if word in _DROPPED:
            end = plain.index(";", n) if ";" in plain[n:] else len(plain) - 1
            for i in words[n : end + 1]:
                tokens[i] = ""
        elif word in ("Include", "Merge", "ShapeFromFile"):
            shape = ["(", "name", ")"] if word == "ShapeFromFile" else ["name", ";"]
            found = plain[n + 1 : n + 1 + len(shape)]
            if ["name" if token[0] in "\"'" else token for token in found] != shape:
                raise _refusal(path, tokens[: words[n]], f"{word} needs a plain name in quotes.")
            at = words[n + 1 + shape.index("name")]
            other = path.parent / tokens[at][1:-1]
            if other.suffix.lower() == ".geo" and word != "ShapeFromFile":
                tokens[words[n]] = safe_script(other, folder, seen) + "\n"
                tokens[at] = tokens[words[n + 2]] = ""
            elif other.suffix.lower() in CAD_SUFFIXES and word != "Include":
                seen.append(other)
                tokens[at] = f'"part{len(seen)}{other.suffix.lower()}"'
                copy_cad(other, folder / tokens[at][1:-1])
            else:
                raise _refusal(path, tokens[: words[n]], f"{word} takes only .geo, STEP or BREP.")
    return "".join(token or " " for token in tokens) + "\n"


def _refusal(path: Path, before: list[str], reason: str) -> InputError:
    line = "".join(before).count("\n") + 1
    return InputError(f"{path}: line {line}: {reason}")
