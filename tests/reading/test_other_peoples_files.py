"""What Gmsh's and Abaqus's own rules allow is honoured, or refused by name."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    SQUARE_GEO,
    SQUARE_MSH,
    TENSION,
    assert_tension,
    case,
    solve,
    tension_file,
    write,
)
from test_mesh_files import BY_WHERE, check_tension, export

import amfem_dolfinx as am

pytestmark = pytest.mark.ranks

PLAIN = (
    "geo-latin1-comment geo-include-suffix geo-print-option msh-trailing-commands other-plane "
    "signed-curve "
)
PLAIN += "inp-continuation-lines inp-omitted-coordinates inp-include inp-mass-element inp-surface"
ENERGIES = dict.fromkeys(PLAIN.split(), 4.0) | dict.fromkeys(
    ("msh40", "inp-from-meshio", "xdmf-mixed-quadratic", "quadratic-interface"), 3.6976
)
ENERGIES |= {
    "inp-part-and-assembly-set": 21.3333,
    "geo-file-exists": 0.013477,
    "geo-spare-surface": 4.9199,
    "dxf": 2.19911,
}
NOTES = {
    "other-plane": "x is the file's x and y is the file's z",
    "geo-spare-surface": "Surface 2 is in no",
    "quadratic-interface": "arcs meet with kinks",
}


@pytest.mark.parametrize("name", ENERGIES)
def test_the_cases(name):
    result = solve(replace(case(name), shape="as_given"))
    assert result.status == "converged" and not result.singular_points
    assert result.strain_energy == pytest.approx(ENERGIES[name], rel=4e-5)
    assert NOTES.get(name, "") in " ".join(result.warnings)


def test_a_quadratic_interface_becomes_that_of_its_geometry():
    problem = case("quadratic-interface")
    found, drawn = solve(problem), solve(replace(problem, mesh=problem.mesh.with_name("b.geo")))
    assert found.strain_energy == pytest.approx(drawn.strain_energy, rel=1e-6)
    assert found.warning_names == ["large-motion"]


@pytest.mark.parametrize("file", ["m22.toml", "m41.toml"])
def test_signed_tags_in_a_mesh(file):
    assert solve(case("signed-curve", file)).reactions["left"].force[0] == pytest.approx(-2)


def test_axisymmetry_is_named():
    with pytest.raises(am.InputError, match=r'model: .*CAX.*"axisymmetric"'):
        solve(case("inp-axisymmetric"))


@pytest.mark.parametrize(
    "script",
    [
        SQUARE_GEO + "If (1) Exit; EndIf\nTranslate{1, 0, 0}{Point{3};}",
        'If (FileExists("gone.geo")) Include "gone.geo"; EndIf\n' + SQUARE_GEO,
        'v() = ListFromFile("sizes.txt");' + SQUARE_GEO.replace("{2, 0, 0}", "{v(1), 0, 0}"),
        SQUARE_GEO + "ReverseMesh Surface{1}; Compound Curve{1, 2}; Mesh.MeshSizeMax = 0.5;",
        SQUARE_GEO + "Dilate{{0, 0, 0}, 1000}{Surface{1};} Mesh.ScalingFactor = 1e-3;",
        SQUARE_GEO + "Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{Surface{1};}",
        SQUARE_GEO.replace("{1:4}; Plane", "{1:4}; ").replace('"plate") = {1}', '"plate") = {-1}'),
    ],
    ids=["exit", "exists", "list", "attributes", "scaling", "plane", "filling"],
)
def test_geo(script, folder):
    write(folder / "sizes.txt", "7 2\n")
    check_tension(folder, "plate.geo", script)


def test_a_legacy_code_page_in_comments(folder):
    path = tension_file(
        folder, mesh=("// L\xe4nge \x81\n" + SQUARE_GEO).encode("latin1"), name="plate.geo"
    )
    assert_tension(
        solve(
            am.load(
                write(path, b"# \x83\x5c Gr\xf6\xdfe\n" + TENSION.replace("msh", "geo").encode())
            )
        )
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plate.msh", {"MshFileVersion": 2.2, "SaveParametric": 1}),
        ("plate.msh", {"MshFileVersion": 2.2, "ElementOrder": 3}),
        ("plate.msh", {"MshFileVersion": 2.2, "ElementOrder": 4, "SecondOrderIncomplete": 1}),
        ("plate.msh", {"ElementOrder": 5, "RecombineAll": 1}),
        ("plate.unv", {"SaveGroupsOfNodes": 1}),
        ("plate.unv", {"ElementOrder": 2, "RecombineAll": 1, "SecondOrderIncomplete": 1}),
        ("plate.inp", {"SaveGroupsOfNodes": 1, "ElementOrder": 2}),
    ],
)
def test_what_gmsh_saves(name, options, folder):
    export(folder, SQUARE_GEO, name, **options)
    check_tension(folder, name)


def test_a_cubic_mesh_has_its_curves(folder):
    path = export(
        folder,
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};',
        "disc.msh",
        ElementOrder=3,
        MeshSizeMax=0.3,
    )
    result = solve(
        am.Problem(
            path, am.Material(1, 0), "plane_stress", {"rim": am.Boundary("x > -9", pressure=1)}
        )
    )
    assert result.strain_energy == pytest.approx(np.pi, rel=2e-5)


def test_iges(folder):
    export(folder, 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};\n', "plate.iges")
    check_tension(folder, "plate.iges", text=BY_WHERE)


def test_a_msh_with_comments_first_and_two_groups_of_one_name(folder):
    check_tension(
        folder,
        "plate.msh",
        "$Comments\nby hand\n$EndComments\n" + SQUARE_MSH.replace('"plate"', '"left"'),
    )


def spelt_deck(rng):
    """A 2 x 1 plate of two quadrilaterals, in one of the many ways that Abaqus allows."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def keyword(*words):
        line = pick(", ", ",", " ,\n ").join(words)
        return pick(str.upper, str.lower, str)("*" + line) + pick("\n", "\n** note\n", "  \n\n")

    def number(value):
        return (
            pick(f"{value}", f"{value:.15E}".replace("E", "D"), f"{value:.15e}", f" {value} ")
            if value
            else pick("", "0.", "0")
        )

    placed, polar = pick(False, True), pick(False, True)
    # The instance is moved by (1, 0) and then turned a quarter about the origin.
    corners = {
        n: complex(x, y)
        for n, (x, y) in {
            1: (0, 0),
            2: (1, 0),
            3: (2, 0),
            11: (0, 1),
            12: (1, 1),
            13: (2, 1),
        }.items()
    }
    generated = pick(False, True)
    mesh = keyword("Node", *[pick("system=C", "SYS=C")] * polar)
    for n, z in corners.items():
        z = z / 1j - 1 if placed else z
        if not (generated and n % 10 == 2):
            mesh += (
                f"{n},"
                + ",".join(
                    map(
                        number,
                        (abs(z), float(np.degrees(np.angle(z)))) if polar else (z.real, z.imag),
                    )
                )
                + "\n"
            )
    mesh += (keyword("Ngen") + "1, 3\n11, 13, 1\n") * generated
    mesh += keyword(pick("Element", "Elem"), pick("type=CPS4", "TYPE = cpe4r")) + pick(
        "1, 1, 2, 12, 11\n", "1, 1, 2,\n12, 11,\n"
    )
    mesh += pick("2, 2, 3, 13, 12\n", keyword("Elgen") + "1, 2, 1, 1\n")
    files, own = {}, "P-1." * placed
    if pick(False, True):
        files["mesh.inp"], mesh = mesh, "*Include, input=mesh.inp\n"
    if placed:
        mesh = (
            keyword("Part", "name=P")
            + mesh
            + keyword("Nset", "nset=left")
            + "2, 12\n"
            + keyword("End Part")
            + keyword("Assembly")
        )
        mesh += (
            keyword("Instance", "name=P-1", "part=P")
            + "1., 0., 0.\n0,0,0, 0,0,1, 90\n"
            + keyword("End Instance")
        )
    instance = ["instance=P-1"] * placed
    mesh += pick(
        keyword("Nset", "nset=left") + f"{own}1, {own}11\n",
        keyword("Nset", "nset=left", pick("GEN", "generate"), *instance) + "1, 11, 10\n",
    )
    mesh += (
        keyword("Nset", "nset=first", *instance)
        + "1, 2\n"
        + keyword("Nset", "nset=bottom")
        + f"first, {own}3\n"
    )
    mesh += (
        keyword("Elset", "elset=end", *instance) + "2\n" + keyword("Nset", "nset=half", "elset=end")
    )
    mesh += pick(
        keyword("Surface", "name=right") + "end, S2\n",
        keyword("Nset", "nset=right", *instance) + "3, 13,\n",
    )
    return files | {"plate.inp": mesh + keyword("End Assembly") * placed}


@pytest.mark.parametrize("seed", range(30))
def test_one_mesh_in_many_spellings(seed, folder):
    for name, text in spelt_deck(np.random.default_rng(seed)).items():
        write(folder / name, text)
    check_tension(folder, "plate.inp")
