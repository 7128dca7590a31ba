"""Each mistake gets one message that names the file, the item and the remedy, on every rank."""

import pytest
from helpers import SQUARE_GEO, SQUARE_MSH, TENSION, assert_tension, solve, tension_file, write

import amfem_dolfinx as am

pytestmark = pytest.mark.ranks

LOAD = "right.traction = [3, 0]"
MISTAKES = {
    "unknown key": (
        "model =",
        "modle =",
        "unknown key 'modle'. Did you mean 'model'.*Valid: .*thickness",
    ),
    "unknown boundary key": ("left.ux", "left.fixd", "boundary.left: unknown key 'fixd'.*'fixed'"),
    "misplaced key": ("nu = 0.3", "nu = 0.3\nthickness = 2", "thickness belongs at the top"),
    "unknown group": (
        "left.",
        "lfet.",
        "boundary.lfet: unknown group.*'left'.*Valid: .*left, 1, right",
    ),
    "unknown region": ("[probes]", "[region.plat]\nE = 1\n[probes]", "region.plat.*mean 'plate'"),
    "surface as boundary": ("left.", "plate.", "'plate' is not a curve"),
    "unknown model": ("plane_stress", "plain stress", "unknown model.*mean 'plane_stress'"),
    "no model": ('model = "plane_stress"', "", "model is missing. Add"),
    "newer format": ("model =", "format = 2\nmodel =", "reads format 1. Upgrade"),
    "not TOML": ("E = 200", "E = 2,5", "not valid TOML.*line 4"),
    "key twice": ("E = 200", "E = 200\ne = 3", "e is given twice"),
    "nu": ("nu = 0.3", "nu = 0.6", "material.nu: no material.*<= 0.5"),
    "E": ("E = 200", "E = -1", "material.E: must be greater than zero"),
    "E not finite": ("E = 200", "E = nan", "material.E: nan is not finite"),
    "mixed constants": ("nu = 0.3", "mu = 1", "give E and nu, or lambda and mu; found E, mu"),
    "thickness": ("model =", "thickness = 0\nmodel =", "thickness: must be greater"),
    "two supports": (
        "left.ux = 0",
        "left.ux = 1\nleft.fixed = true",
        "left.fixed and .*left.ux conflict",
    ),
    "load on a support": (LOAD, LOAD + "\nright.ux = 0", "right.ux and .*right.traction conflict"),
    "groups conflict": (
        LOAD,
        'other = {where = "x == 0", ux = 1}',
        "left.ux and .*other.ux conflict",
    ),
    "jump at a corner": (
        "bottom.uy = 0",
        "bottom.displacement = [1, 0]",
        r"conflict at \(0, 0\).*agree",
    ),
    "text as a flag": ("left.ux = 0", 'left.fixed = "false"', "left.fixed: expected true or false"),
    "short vector": ("[3, 0]", "[3]", "right.traction: expected a list of 2"),
    "varying total": (LOAD, 'right.force = ["y", 0]', "a total cannot vary.*traction"),
    "unbalanced": ("left.ux = 0", "", r"force \(3, 0\) and the moment -1.5 .*Add a support"),
    "probe outside": ("[2, 1]", "[2.1, 1]", r"probes.far: \(2.1, 1\) is outside.*such as to \(2, "),
    "probe in 3D": ("[2, 1]", "[2, 1, 0]", "probes.far: expected a point"),
    "not finite": ("[3, 0]", '["log(y - 0.5)", 0]', r"right.traction: .* not finite at \(2, "),
    "overflow": ("[3, 0]", '["9^9^9^9", 0]', "right.traction: .* not finite"),
    "point load": (LOAD, "pin.force = [1, 0]", "boundary.pin: .*point.*unbounded.*short edge"),
    "code": ("[3, 0]", """["__import__('os').getpid()", 0]""", "is not allowed in a formula"),
    "unknown name": ("[3, 0]", '["3 * z", 0]', "unknown name 'z'.*Valid: x, y"),
    "units": ("[3, 0]", '["3 MPa", 0]', "cannot read the formula.*no units"),
    "deep formula": ("[3, 0]", f'["{"-" * 150}x", 0]', "nested over 100 deep"),
    "deep brackets": ("[3, 0]", f'["{"(" * 900}x{")" * 900}", 0]', "nested over 100 deep"),
    "long formula": ("[3, 0]", f'["{"x+" * 1001}x", 0]', "over 2000 characters"),
    "empty where": (LOAD, 'end = {where = "x == 3", pressure = 1}', r"no boundary edge.*\(2, 1\)"),
    "where with =": (LOAD, 'end = {where = "x = 2", pressure = 1}', "equality with =="),
    "degree": ("[probes]", "[adapt]\ndegree = 2\n[probes]", "adapt.degree: must be from 3 to 8"),
    "marking": (
        "[probes]",
        '[adapt]\nmarking = "dorfer"\n[probes]',
        "adapt.marking.*mean 'dorfler'",
    ),
    "no mesh file": ("plate.msh", "gone.msh", "gone.msh: there is no such file"),
    "mesh suffix": ("plate.msh", "plate.stl", "unknown kind of mesh file '.stl'.*Valid: .geo"),
    "huge file": ("[probes]", "#" * 2**20 + "\n[probes]", "larger than the limit of 1 MB"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_problem_file(mistake, folder):
    old, new, message = MISTAKES[mistake]
    with pytest.raises(am.InputError, match=message) as caught:
        solve(am.load(tension_file(folder, TENSION.replace(old, new))))
    assert str(caught.value).startswith(str(folder / "plate.toml"))
    assert "\n" not in str(caught.value)


def msh(*changes):
    text = SQUARE_MSH
    for old, new in zip(changes[::2], changes[1::2]):
        text = text.replace(old, new)
    return "plate.msh", text


FIFTH = ("$Nodes\n4\n", "$Nodes\n5\n5 1 0.5 0\n")
SEVENTH = "$Elements\n6\n"
BAD_MESHES = {
    "tilted": (*msh("3 2 1 0", "3 2 1 1"), "it is 3D: z runs from 0 to 1"),
    "tetrahedra": (*msh(SEVENTH, "$Elements\n7\n7 4 2 1 1 1 2 3 4\n"), "3D mesh"),
    "degenerate": (*msh("4 0 1 0", "4 1 0.5 0"), "degenerate.*mesh again"),
    "folded": (*msh("4 0 1 0", "4 1.5 0.2 0"), "non-conforming: cells overlap"),
    "hanging node": (
        *msh(*FIFTH, SEVENTH, "$Elements\n7\n7 2 2 4 1 1 5 4\n", "1 1 3 4\n$", "1 5 3 4\n$"),
        r"non-conforming: the node at \(1, 0.5\) hangs",
    ),
    "missing node": (*msh("1 1 3 4\n$", "1 1 3 8\n$"), "damaged|lacks"),
    "truncated": ("plate.msh", SQUARE_MSH[:-30], r"truncated: \$EndElements is missing"),
    "short section": (*msh("3 2 1 0\n", ""), "truncated or damaged"),
    "truncated inp": (
        "plate.inp",
        "*NODE\n1,0,0\n2,1,0\n3,0,1\n*ELEMENT,TYPE=CPS3\n1,1,2",
        "truncated",
    ),
    "unclosed part": ("plate.inp", "*PART\n*NODE\n1, 0, 0\n", "truncated: .END PART"),
    "instance of nothing": (
        "plate.inp",
        "*INSTANCE, NAME=a\n1, 0, 0\n",
        "line 1: .*INSTANCE names no part",
    ),
    "damaged xdmf": ("plate.xdmf", "<Xdmf><Domain>", "truncated or damaged"),
    "geo syntax": ("plate.geo", "Point(1) = {0, 0;\n", "gmsh cannot read it.*line 1"),
    "no surface": ("plate.geo", "Point(1) = {0, 0, 0};", "no surface.*Plane Surface"),
    "solid": ("plate.geo", 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};', "3D"),
    "uncut disc": (
        "plate.geo",
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {1, 0.5, 0, 0.4};',
        "overlap.*BooleanFragments",
    ),
    "merged nodes": (
        "plate.geo",
        SQUARE_GEO + "Mesh 2; Coherence Mesh;",
        "line 7: Coherence works on",
    ),
    "other plugin": ("plate.geo", "Plugin(Transform).Run;", "only Crack is honoured"),
    "missing include": ("plate.geo", 'Include "gone.par";', "gone.par: there is no such file"),
    "unknown parameter": ("plate.inp", "*NODE, ODD=1\n", "line 1: .NODE has the parameter ODD"),
    "unknown keyword": ("plate.inp", "*NODE\n*NWARP\n", "line 2: .NWARP .*could move nodes"),
}


@pytest.mark.parametrize("mistake", BAD_MESHES)
def test_mesh_file(mistake, folder):
    name, content, message = BAD_MESHES[mistake]
    with pytest.raises(am.InputError, match=f"{name}: .*({message})"):
        solve(am.load(tension_file(folder, mesh=content, name=name)))


@pytest.mark.parametrize(
    ("name", "script", "message"),
    [
        ("plate.geo", "{call}", "line 1: SystemCall can make a shell call"),
        ("plate.geo", 's = "//"; {call}', "SystemCall can make a shell call"),
        ("plate.geo", 'StringToName["SystemCall"] "true";', "StringToName can make a shell call"),
        ("plate.geo", "s = '" + "x" * 1023 + "; {call}';", "string is too long"),
        ("plate.geo", 'Include "other.geo";', "other.geo: line 1: SystemCall"),
        ("plate.geo", 'Merge StrCat("other", ".geo");', "Merge needs a plain name"),
        ("plate.geo", 'Include "plate.geo";', "cycle"),
        ("plate.msh", "{call}", r"does not start with \$MeshFormat"),
        ("plate.step", "{call}", "not a STEP or BREP file"),
    ],
)
def test_no_file_runs_a_shell(name, script, message, folder):
    call = f'SystemCall "touch {folder}/ran";\n'
    write(folder / "other.geo", call)
    with pytest.raises(am.InputError, match=message):
        solve(am.load(tension_file(folder, mesh=script.replace("{call}", call), name=name)))
    assert not (folder / "ran").exists()


def test_a_file_beside_the_geometry_is_not_run(folder):
    write(folder / "plate.geo.opt", f'SystemCall "touch {folder}/ran";\n')
    assert_tension(solve(am.load(tension_file(folder, mesh=SQUARE_GEO, name="plate.geo"))))
    assert not (folder / "ran").exists()


def test_the_output_folder_is_tried_before_solving(folder):
    path, steps = tension_file(folder), []
    with pytest.raises(am.InputError, match=r"cannot write to this output folder.*--out"):
        solve(am.load(path), out=path / "below a file", on_step=steps.append)
    assert not steps


def test_unknown_names_in_python():
    with pytest.raises(am.InputError, match="Did you mean 'lshape'"):
        am.load("lshap")
    with pytest.raises(am.InputError, match="Did you mean 'max_cells'"):
        solve(am.load("lshape"), maxcells=3)
    with pytest.raises(am.InputError, match=r"For cook, change \[material\]"):
        am.load("cook", lam=3)
