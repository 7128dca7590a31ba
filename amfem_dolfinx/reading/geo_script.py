"""Make a safe copy of a .geo script for Gmsh, without commands that run programs or write files."""

import re
from pathlib import Path

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading import opened
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, narrow, read_bytes, read_text

#: A BREP file says which faces share an edge. These need not.
UNSEWN_SUFFIXES = (".step", ".stp", ".iges", ".igs")
CAD_SUFFIXES = (*UNSEWN_SUFFIXES, ".brep")
#: The list in which the private copy collects the groups that Plugin(Crack) is run on.
CRACKS = "amfemCracks"
#: It begins each refusal that Gmsh raises for us, since only Gmsh knows which branches are taken.
OUR_REFUSAL = "amfem: "

# As Gmsh's lexer has them: strings have no escapes, and end at the next quote of their kind.
_TOKEN = re.compile(
    r"""/\*.*?(?:\*/|\Z)|//[^\n]*|"[^"]*"?|'[^']*'?"""
    r"|[A-Za-z_]\w*|[0-9.]+(?:[Ee][-+]?[0-9]+)?|\s+|.",
    re.DOTALL | re.ASCII,
)
_RUNS_PROGRAMS = {"SystemCall", "System", "NonBlockingSystemCall", "OnelabRun", "ExternalProcess"}
_RUNS_PROGRAMS |= {"CommandLine", "Solver"}
# These make a name, and so any command, from a string.
_RUNS_PROGRAMS |= {"StringToName", "S2N"}
_TOUCHES_FILES = {"Print", "CreateDir", "DeleteFile", "RenameFile", "MergeWithBoundingBox"}
_TOUCHES_FILES |= {"SetName", "Import", "Structured", "FileName", "LogFileName"}
_INTERACTS = {"GetValue", "GetStringValue", "Sleep"}
# They say nothing of the body, and would only get in the way.
_DROPPED = {"Save", "Printf", "Warning", "ReverseMesh", "Compound"}
# The geometry is meshed afterwards, so these would act on a mesh that is thrown away.
_ON_THE_MESH = {"RefineMesh", "RecombineMesh", "OptimizeMesh", "SetOrder", "PartitionMesh"}
_CHANGES_THE_MESH = {"TransformMesh", "AdaptMesh", "CreateTopology", "CreateGeometry", "Discrete"}
_CHANGES_THE_MESH |= {"ClassifySurfaces"}
_NAMES_A_FILE = {"Include", "Merge", "ShapeFromFile", "ListFromFile", "FileExists"}
_MAX_FILES = 32
_LONGEST_STRING = 1000


def copy_cad(path: Path, target: Path) -> None:
    """Copy a STEP, BREP or IGES file, once its first lines show that it is one."""
    data = narrow(read_bytes(path, MAX_MESH_BYTES), path)
    iges = target.suffix in (".iges", ".igs")
    start = (
        rb".{72}S[ 0]{6}1" if iges else rb"\s*(ISO-10303-21|DBRep_DrawableShape|CASCADE Topology)"
    )
    if not re.match(start, data):
        raise InputError(
            f"{path}: this is not {'an IGES' if iges else 'a STEP or BREP'} file. Export "
            f"the geometry again."
        )
    target.write_bytes(data)


def safe_script(path: Path, folder: Path) -> str:
    """Return the script with its includes in place, and copy the files it reads to `folder`.

    Raises InputError, with the line, for a command that is refused.
    """
    return f"{CRACKS}[] = {{}}; amfemCrack = 1; " + _VettedScript(path, folder, [], set()).vetted()


def words_of(script: str) -> list[str]:
    """Split a script into its tokens, without white space."""
    return [token for token in _TOKEN.findall(script) if not token.isspace()]


def assigned(words: list[str]) -> set[str]:
    """Find the variables that are always overwritten: those set outside any If or bracket."""
    depth, found = 0, set()
    for before, word, after, further in zip([";", *words], words, words[1:], words[2:]):
        depth += (word in ("If", "[", "(", "Macro", "Function")) - (
            word in ("EndIf", "]", ")", "Return")
        )
        if not depth and before != "." and after == "=" and further != "=":
            found.add(word)
    return found


def _quotable(name: str) -> str:
    return re.sub(r"[^\w ./-]", "?", name)[:200]


class _VettedScript:
    """The tokens of one script, which are edited in place. Lines keep their numbers."""

    def __init__(self, path: Path, folder: Path, seen: list[Path], written: set[str]) -> None:
        self.path, self.folder, self.seen, self.written = path, folder, seen, written
        seen.append(path)
        if len(seen) > _MAX_FILES:
            raise InputError(f"{path}: over {_MAX_FILES} files are included. Is there a cycle?")
        self.tokens = [
            " " + "\n" * token.count("\n") if token.startswith(("//", "/*")) else token
            for token in _TOKEN.findall(read_text(path).replace("\u00a0", " "))
        ]
        self.places = [i for i, token in enumerate(self.tokens) if not token.isspace()]
        self.words = [self.tokens[i] for i in self.places]
        self.edits: dict[int, str] = {}

    def vetted(self) -> str:
        for n in range(len(self.words)):
            if n not in self.edits:
                self._vet(n)
        for n, text in self.edits.items():
            self.tokens[self.places[n]] = text or " "
        return "".join(self.tokens) + "\n"

    def _refuse(self, n: int, reason: str) -> InputError:
        line = "".join(self.tokens[: self.places[n]]).count("\n") + 1
        return InputError(f"{self.path}: line {line}: {reason}")

    def _replace(self, first: int, last: int, text: str = "") -> None:
        self.edits |= dict.fromkeys(range(first, last + 1), "") | {first: text}

    def _end(self, n: int) -> int:
        """Find the last word of the statement that holds word n."""
        return next(
            (i for i in range(n, len(self.words)) if self.words[i] == ";"), len(self.words) - 1
        )

    def _vet(self, n: int) -> None:
        """Refuse, drop or rewrite the command at word n, if it is one that must not reach Gmsh."""
        word, after = self.words[n], "".join(self.words[n + 1 : n + 2])
        begins = n == 0 or self.words[n - 1] != "."
        # Gmsh gives up on a longer string, and reads the rest of it as commands.
        if len(word.encode()) > _LONGEST_STRING or "\0" in word:
            raise self._refuse(n, "a string is too long or not text. Shorten it.")
        if not (word[0].isascii() and word[0].isprintable()):
            raise self._refuse(n, f"stray character {word!r}. Retype the line.")
        if word in ("Print", "Solver") and after == "." and "=" in self.words[n + 3 : n + 4]:
            self._replace(n, self._end(n))
        elif word == "Plugin" and self.words[n + 1 : n + 5] == ["(", "Crack", ")", "."]:
            self._crack(n)
        elif word == "Plugin":
            raise self._refuse(
                n,
                "of Gmsh's plugins only Crack is honoured, since others can write files or change "
                "the mesh. Run the script in Gmsh, and give the .msh that it saves.",
            )
        elif word in _RUNS_PROGRAMS | _TOUCHES_FILES | _INTERACTS:
            runs = word in _RUNS_PROGRAMS
            does = "can make a shell call" if runs else "reaches outside the geometry"
            raise self._refuse(
                n,
                f"{word} {does}, which is refused. Remove it if the body does not depend on it; "
                "else run the script in Gmsh, and give the .msh that it saves.",
            )
        elif word in _CHANGES_THE_MESH or (word, after) == ("Coherence", "Mesh"):
            raise self._refuse(
                n,
                f"{word} works on Gmsh's mesh, and we mesh the geometry anew. Run the script in "
                "Gmsh, and give the .msh that it saves.",
            )
        elif word == "Abort" and self.path != self.seen[0]:
            # Gmsh would go on in the file that includes this one. It may stand in an idle branch.
            fault = f"{_quotable(self.path.name)} ends early with Abort. Use If and EndIf instead."
            self._replace(n, self._end(n), f'Error("{OUR_REFUSAL}{fault}");')
        elif word == "Exit":
            self._replace(n, self._end(n), "Abort;")
        elif begins and (
            word in _DROPPED | _ON_THE_MESH
            or (word == "Mesh" and after[:1].isdigit() and self.words[n + 2 : n + 3] == [";"])
        ):
            end = self._end(n)
            if word == "Save" or self.words[end - 2] == ">":
                self.written.add(self.words[end - 1][1:-1])
            self._replace(n, end)
        elif word in _NAMES_A_FILE:
            self._file(n)

    def _crack(self, n: int) -> None:
        """Rewrite a line of Plugin(Crack), so that it only records which group to open."""
        option, end = "".join(self.words[n + 5 : n + 6]), self._end(n)
        if option == "Run":
            self._replace(n, end, f"{CRACKS}[] += {{amfemCrack}};")
        elif option == "PhysicalGroup":
            self._replace(n, n + 5, "amfemCrack")
        elif option == "Dimension" and self.words[n + 7 : end] != ["1"]:
            raise self._refuse(n, "a crack in a planar body is a curve. Give Dimension = 1.")
        else:
            # The other options say where Gmsh may open it, and how to name and turn its faces.
            self._replace(n, end)

    def _file(self, n: int) -> None:
        """Rewrite a command that reads a file, so that it reads a vetted copy."""
        word = self.words[n]
        shape = ["name", ";"] if word in ("Include", "Merge") else ["(", "name", ")"]
        found = self.words[n + 1 : n + 1 + len(shape)]
        spelt = ["name" if w[0] in "\"'" else {"[": "(", "]": ")"}.get(w, w) for w in found]
        if spelt != shape:
            raise self._refuse(n, f"{word} needs a plain name in quotes.")
        at, last = n + 1 + shape.index("name"), n + len(shape)
        name = self.words[at][1:-1]
        other = self.path.parent / name.replace("\\", "/")
        suffix = other.suffix.lower()
        if name in self.written:
            raise self._refuse(n, f"it reads {name}, which it writes itself. Give the final file.")
        if word == "FileExists":
            self._replace(n, last, str(int(opened.exists(other))))
        elif word in ("Include", "Merge") and not opened.exists(other):
            # It may stand in a branch that is never taken.
            fault = f"{_quotable(name)}: there is no such file. Check the name and its folder."
            self._replace(n, last, f'Error("{OUR_REFUSAL}{fault}");')
        elif word == "Include" or (word == "Merge" and suffix == ".geo"):
            self._replace(
                n, last, _VettedScript(other, self.folder, self.seen, self.written).vetted()
            )
        elif word == "ListFromFile":
            self.seen.append(other)
            (self.folder / f"list{len(self.seen)}").write_text(read_text(other), "utf-8")
            self.edits[at] = f'"list{len(self.seen)}"'
        elif suffix in CAD_SUFFIXES:
            self.seen.append(other)
            copy_cad(other, self.folder / f"part{len(self.seen)}{suffix}")
            self.edits[at] = f'"part{len(self.seen)}{suffix}"'
        else:
            raise self._refuse(n, f"{word} takes only .geo, STEP, BREP or IGES.")
