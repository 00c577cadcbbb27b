"""The models as config that can be pasted and edited."""

from gaugewatch.core.models.diagnosis.options import CONFIGURATIONS, PRESETS, STALENESS, WARMUP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.models.diagnosis.learning import ModelSelector
    from gaugewatch.core.models.diagnosis.network import Network
    from gaugewatch.core.models.diagnosis.options import Options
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


def _changed(options: "Options") -> "dict[str, Any]":
    window, min_r2 = PRESETS[options["preset"]]
    usual = {"preset": "default", "window": window, "warmup": WARMUP, "min_r2": min_r2, "isolate": True, "skip": []}
    usual.update({"configuration": "", "configurations": CONFIGURATIONS, "staleness": STALENESS})
    return {key: value for key, value in options.items() if value != usual[key]}


def describe(options: "Options", network: "Network", selector: "ModelSelector | None") -> str:
    if selector and selector.training_data:
        counts = (selector.training_data.count, selector.training_data.size)
        return "# Diagnosis has had %d of the %d readings to learn from, and has not chosen its models yet." % counts
    if not network.relations:
        return "# Diagnosis found nothing to watch: no channel is steady, or predicted by others."
    changed, tolerance = _changed(options), network.tolerance
    left_out = selector.learned["left_out"] if selector and selector.learned else {}
    lines = ["[diagnosis]"] + ["%s = %s" % (key, toml(changed[key])) for key in sorted(changed)]
    for reason in sorted(set(left_out.values())):
        lines.append("# No model (%s): %s" % (reason, toml(sorted([n for n in left_out if left_out[n] == reason]))))
    if tolerance:
        lines += ["", "[diagnosis.tolerance]"] + ["%s = %.4g" % (toml(n), tolerance[n]) for n in sorted(tolerance)]
    for relation in [network.relations[name] for name in sorted(network.relations)]:
        lines += ["", "[[diagnosis.model]]", "target = " + toml(relation.target)]
        if relation.terms:
            lines.append("terms = " + toml([term.text for term in relation.terms]))
        if relation.window is not None:
            lines.append("window = %d" % relation.window)
        if relation.errors != "auto":
            lines.append("errors = " + toml(relation.errors))
        lines += _remarks(relation)
    return "\n".join(lines)
