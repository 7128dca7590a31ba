"""The first lines of a result: the verdict, the safety factor, and the largest values."""

import math

from amfem_dolfinx.base.arrays import Pair
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.text.digits import rounded, with_error
from amfem_dolfinx.problem.results import equivalent_k
from amfem_dolfinx.problem.strength import CRITERIA
from amfem_dolfinx.quantities.peaks.exclusions import Exclusion, grows
from amfem_dolfinx.verdict.checks import SHARPEST

_CAUSES = {
    "corner": "a sharp inner corner",
    "support": "the end of a support",
    "load": "the edge of a load",
    "point": "a point force",
    "interface": "a junction of materials",
    "crack": "a crack tip",
}
#: The needs of single points, which leave the rest of the part to the safety factor.
LOCAL = ("fillet", "toughness", "interface", "pad")


def place(point: Pair, result: Answer) -> str:
    """Write a point of the body, to six digits of its size."""
    return result.fields.model.place(point)


def peak_place(point: Pair, result: Answer) -> str:
    """Write the place of a maximum to a tenth of its cell's size, since a maximum is flat."""
    digits = 1 - math.floor(math.log10(result.cell_sizes[point]))
    x, y = (f"{round(value, digits) + 0.0:.12g}" for value in point)
    return f"({x}, {y})"


def cause(exclusion: Exclusion, result: Answer) -> str:
    """Say in an engineer's words why a disc is left out."""
    bounded = exclusion.cause == "corner" and not grows(exclusion, result.singular_points)
    return "a corner" if bounded else _CAUSES[exclusion.cause]


def regions_differ(result: Answer) -> bool:
    """Tell whether regions differ in material or strength, so that a place must name its own."""
    model = result.fields.model
    return bool(model.materials.any()) or len({zone.limit.strength for zone in model.zones}) > 1


def _side(region: str, result: Answer) -> str:
    return f" in {region}" if region and regions_differ(result) else ""


def criterion(result: Answer) -> str:
    """Name the criterion in words."""
    return CRITERIA[result.criterion] + " range" * result.fields.model.of_range


def _has_gap(result: Answer) -> bool:
    return "no-safety-factor" in result.warning_names


def _factor(result: Answer) -> str:
    """Write the safety factor to three digits, or with its error if those would mislead."""
    factor, error = result.verdict.safety_factor or 0.0, result.verdict.safety_factor_error or 0.0
    short = f"{float(f'{factor:.3g}'):g}"
    return short if 100 * error < factor and short != "1" else with_error(factor, error)


def verdict_line(result: Answer) -> str:
    """Say in a sentence or two whether the part holds, and why. Empty if there is no verdict."""
    verdict, least = result.verdict, result.verdict.least
    if verdict.status is None:
        return ""
    needs = [need for need in verdict.needs if need.blocking]
    # The worst of each kind speaks for the others.
    worst = {need.kind: need.text for need in reversed(needs)}
    unsettled = "; ".join(worst[kind] for kind in dict.fromkeys(need.kind for need in needs))
    unsettled += f" (and {len(needs) - len(worst)} more below)" * (len(needs) > len(worst))
    if least is None:
        return f"Open: {unsettled or 'there is no crack to judge'}. Give a strength for the stress."
    limit = "toughness" if least.kind == "toughness" else "strength"
    if verdict.safety_factor is None:
        known = least.utilization + least.error < 1
        reason = f"nothing comes near the {limit}" if known else "the safety factor is not known"
    elif _has_gap(result):
        value = "K" if least.kind == "toughness" else "the stress"
        reason = f"at this load {value} is {100 * least.utilization:.3g} % of the {limit}"
    else:
        reason = f"the safety factor is {_factor(result)}"
        reason += " against the growth of a crack" * (least.kind == "toughness")
    if verdict.status == "fails":
        # A sharp corner or a crack is not in that figure, and can only make it worse.
        reason += ", at best" * any(need.kind in LOCAL for need in needs)
        return f"Fails: {reason}." + f" Besides, {unsettled}." * bool(needs)
    if needs:
        where = "Elsewhere" if needs[0].kind in LOCAL else "By linear theory"
        return f"Open: {unsettled}. {where} {reason}."
    if verdict.status == "open":
        reason += ", which is within its error of the limit" * bool(verdict.safety_factor)
        return f"Open: {reason}." + " A tighter --point-tol may settle it." * (
            least.kind != "mouth"
        )
    for need in verdict.needs:
        if (
            need.kind == "buckling"
            and need.value
            and need.value < (verdict.safety_factor or math.inf)
        ):
            reason += f", but {need.text}"
    if verdict.stress and result.fields.model.zones[0].limit.strength is None:
        reason += ". The stress is not checked, for want of a strength"
    return f"Holds: {reason}."


def _safety(result: Answer) -> list[tuple[str, str]]:
    """Give the safety factor in full: its error, its place and what it is held against."""
    verdict, least, top = result.verdict, result.verdict.least, result.verdict.stress
    if least is None or top is None:
        return []
    if verdict.safety_factor is None or verdict.safety_factor_error is None:
        value = "K" if least.kind == "toughness" else f"the {criterion(result)} value"
        if "unresolved-factor" in result.warning_names:
            return [("Safety factor", f"not known: the error of {value} hides it")]
        why = "is negative everywhere" if top.value < -top.error else "is zero within its error"
        return [("Safety factor", f"none: {value} {why}")]
    text = f"{with_error(verdict.safety_factor, verdict.safety_factor_error)} at "
    if least.kind == "strength":
        text += peak_place(top.point, result) + _side(top.region, result)
    else:
        text += place(least.point, result)
    if least.limit is not None:
        limit = "toughness" if least.kind == "toughness" else "strength"
        text += f", against a {limit} of {least.limit:g}"
    if least.kind == "corner":
        text += f", in a sharp corner taken as rounded by 1/{1 / SHARPEST:g} of the depth"
    elif least.kind == "mouth":
        text += ", where a crack starts: that is the peak without the crack"
    elif least.kind == "strength" and verdict.beside:
        text += f", beside {cause(verdict.beside, result)}"
    return [("Safety factor", text + "; it is no factor on the load" * _has_gap(result))]


def _largest_k(result: Answer) -> list[tuple[str, str]]:
    """Give the line on the largest K."""
    if not (tips := [vars(tip) for tip in result.crack_tips if tip.error is not None]):
        return []
    tip = max(tips, key=lambda tip: (equivalent_k(tip), tip["K_I"]))
    opening, sliding, error, point = (tip[key] for key in ("K_I", "K_II", "error", "point"))
    first, second, doubt = rounded((opening, sliding), error)
    text = f"K_I {first} ± {doubt}" + f", K_II {second} ± {doubt}" * (abs(sliding) > error)
    return [("Largest K", f"{text} at {place(point, result)}")]


def headline(result: Answer) -> list[tuple[str, str]]:
    """List each line's name and text. What was searched for comes first, and then the verdict."""
    top, said = result.governing, verdict_line(result)
    lines = [("Verdict", said)] * bool(said) + _safety(result) + _largest_k(result)
    if found := result.found:
        value = with_error(found.value, found.error)
        lines.insert(0, ("Found", f"{found.parameter} = {value}, {found.text}"))
    if summed := result.superposition:
        terms = (
            f"{'-+'[factor >= 0]} {f'{abs(factor):g} x ' * (abs(factor) != 1)}{case}"
            for case, factor in summed["factors"].items()
        )
        lines.append((summed["kind"].capitalize(), " ".join(terms).removeprefix("+ ")))
    text = f"{criterion(result)} {with_error(top.value, top.error)} at "
    text += peak_place(top.point, result) + _side(top.region, result)
    if top.exclusion is not None:
        beside = result.exclusions[top.exclusion]
        where, nearer = (
            place(beside.point, result),
            "nearer in the stress is bounded, but may be higher",
        )
        if grows(beside, result.singular_points):
            nearer = "the stress grows nearer in"
        text += f", {beside.radius:.3g} from {cause(beside, result)} at {where}; {nearer}"
    lines.append(("Governing", text))
    for spot in result.hot_spots[:1]:
        if spot.point != top.point and result.criterion == "von_mises":
            value, where = with_error(spot.von_mises, spot.error), peak_place(spot.point, result)
            lines.append(("Hot spot", f"von Mises {value} at {where}{_side(spot.region, result)}"))
    moved = result.max_displacement
    text = f"{with_error(moved.value, moved.error)} at {peak_place(moved.point, result)}"
    return [*lines, ("Displacement", f"{text}, the largest")]
