"""The models as config that can be pasted and edited."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.models.diagnosis.relation import Relation


def toml(value: "Any") -> str:
    if isinstance(value, list):
        return "[%s]" % ", ".join([toml(item) for item in value])
    if isinstance(value, str):
        plain = [c if " " <= c != "\x7f" and c not in '"\\' else None for c in value]
        return '"%s"' % "".join([p or ("\\" + c if c in '"\\' else "\\u%04X" % ord(c)) for p, c in zip(plain, value)])
    return str(value).lower()


def _remarks(relation: "Relation") -> "list[str]":
    fit, remarks = relation.fit, []
    if fit.sigma:
        kind = "adjusted R2 %.4f" % fit.r2 if relation.terms else "steady at %.5g" % fit.mean
        remarks.append("# %s, sigma %.3g, autocorrelation %.2f, %d points" % (kind, fit.sigma, fit.rho, fit.count))
    if relation.quality.count >= 30:
        remarks.append("# " + ", ".join(["%s %.2g" % item for item in sorted(relation.quality.measures().items())]))
    return remarks


def describe(
    options: "dict[str, Any]", tolerance: "dict[str, float]", relations: "list[Relation]", left_out: "dict[str, str]"
) -> str:
    lines = ["[diagnosis]"] + ["%s = %s" % (key, toml(options[key])) for key in sorted(options)]
    for reason in sorted(set(left_out.values())):
        lines.append("# No model (%s): %s" % (reason, toml(sorted([n for n in left_out if left_out[n] == reason]))))
    if tolerance:
        lines += ["", "[diagnosis.tolerance]"] + ["%s = %.4g" % (toml(n), tolerance[n]) for n in sorted(tolerance)]
    for relation in relations:
        lines += ["", "[[diagnosis.model]]", "target = " + toml(relation.target)]
        if relation.terms:
            lines.append("terms = " + toml([term.text for term in relation.terms]))
        if relation.window is not None:
            lines.append("window = %d" % relation.window)
        if relation.errors != "auto":
            lines.append("errors = " + toml(relation.errors))
        lines += _remarks(relation)
    return "\n".join(lines)
