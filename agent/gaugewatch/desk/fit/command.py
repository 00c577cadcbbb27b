"""`gaugewatch fit`: a history in; a model file, a table of coefficients and a report out."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from gaugewatch.core.models.frozen.model import Frozen
from gaugewatch.core.models.terms.term import quote
from gaugewatch.core.numeric.timestamps import DAY, parse_time
from gaugewatch.desk import tables
from gaugewatch.desk.fit.history import History, read
from gaugewatch.errors import Failure, UsageError, by_start, did_you_mean, require
from gaugewatch.output.wording import printable

if TYPE_CHECKING:
    from gaugewatch.desk.fit.study import Study

_MAX_SPLITS = 11  # a period is a column of the report
_OWN_MODEL = ("products", "indicator", "select", "by", "alpha", "ridge", "components", "gls", "rho")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the history: any files that `replay` reads")
    parser.add_argument(
        "--target",
        required=True,
        action="append",
        metavar="COLUMN",
        help="the response; may be repeated, and have * and ?",
    )
    parser.add_argument("--terms", nargs="+", action="extend", metavar="TERM", help="such as speed 'speed*torque^2'")
    parser.add_argument("--since", metavar="DATE", help="fit from here on; earlier rows still warm the terms")
    parser.add_argument("--until", metavar="DATE", help="fit up to and including this; later rows are predicted")
    parser.add_argument(
        "--split", action="append", metavar="DATE", help="compare the fits before and from here; may be repeated"
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="MODEL.json",
        help="for `replay --model` and [[frozen]]; with several targets, a folder",
    )
    parser.add_argument("--report", metavar="OUT.html", help="a page with plots and tables")
    dam = parser.add_argument_group("a dam, with terms and method chosen by validation")
    dam.add_argument("--preset", choices=["dam"])
    dam.add_argument("--level", metavar="COLUMN", help="the reservoir level")
    dam.add_argument("--temperature", action="append", metavar="COLUMN", help="of air or concrete; may be repeated")
    own = parser.add_argument_group("your own terms")
    own.add_argument("--products", action="store_true", default=None, help="add their squares and products")
    own.add_argument("--indicator", action="append", metavar="COLUMN", help="add a term for each value of the column")
    own.add_argument("--select", choices=["backward", "forward", "stepwise"], help="keep only the terms that matter")
    own.add_argument("--by", choices=["t", "r2"], help="select by t-test (default) or by adjusted R²")
    own.add_argument("--alpha", type=float, metavar="P", help="the level of the t-test (default 0.01)")
    own.add_argument("--ridge", metavar="K", help="ridge regression: k from 0 to 1, or auto")
    own.add_argument("--components", type=int, metavar="N", help="regression on the first N principal components")
    own.add_argument("--gls", action="store_true", default=None, help="allow for autocorrelated errors")
    own.add_argument("--rho", type=float, metavar="R", help="as --gls, with this correlation over the usual step")
    tables.add_arguments(parser)


def _check_flags(args: argparse.Namespace) -> None:
    own = [flag for flag in _OWN_MODEL if getattr(args, flag) is not None]
    if args.preset and own:
        raise UsageError(f"--{own[0]} does not go with --preset, which chooses terms and method itself")
    problems = {
        "--preset dam needs --level COLUMN": args.preset and not args.level,
        "--level and --temperature need --preset dam": not args.preset and (args.level or args.temperature),
        "give --terms, or --preset dam with --level": not (args.preset or args.terms or args.indicator),
        "--by and --alpha need --select": not args.select and {"by", "alpha"} & set(own),
        "--alpha must be between 0 and 1": args.alpha is not None and not 0 < args.alpha < 1,
        "--rho must be between -1 and 1": args.rho is not None and not -1 < args.rho < 1,
        "--components must be 1 or more": args.components is not None and args.components < 1,
        f"--split may be given {_MAX_SPLITS} times at most": len(args.split or ()) > _MAX_SPLITS,
    }
    for problem, found in problems.items():
        if found:
            raise UsageError(problem)


def _check_outputs(args: argparse.Namespace, into_folder: bool) -> None:
    taken = {Path(file).resolve() for file in args.files}
    if into_folder and not Path(args.out).is_dir() and (Path(args.out).exists() or args.out.endswith(".json")):
        raise UsageError(f"{args.out}: with several targets, --out is a folder, which gets a model file for each")
    for path in filter(None, (args.out, args.report)):
        target, is_folder = Path(path).resolve(), into_folder and path == args.out
        if (
            target in taken
            or (target.is_dir() and not is_folder)
            or not (target.parent.is_dir() or target.parent in taken)
        ):
            raise UsageError(f"{path}: cannot be written: no such folder, a folder itself, or a file in use here")
        taken.add(target)


def _ridge(text: str | None) -> float:
    try:
        if 0 <= (k := 0.0 if text in (None, "auto") else float(text or "")) <= 1:
            return k
    except ValueError:
        pass
    raise UsageError(f"--ridge must be from 0 to 1, or auto, not '{text}'")


def _moment(flag: str, text: str, history: History) -> int:
    """A day as the end of a period includes all its hours."""
    try:
        if history.dated and len(text) < 9:
            raise ValueError(text)
        return parse_time(text) + (DAY - 1 if flag == "--until" and re.fullmatch(r"\d{4}\D\d\d\D\d\d", text) else 0)
    except ValueError as error:
        form = "a date like 2008-12-31" if history.dated else "a time in seconds, or a row number"
        raise UsageError(f"{flag}: '{text}' is not {form}") from error


def _splits(given: list[str], history: History) -> tuple[int, ...]:
    first, last = max(history.since, history.times[0]), min(history.until, history.times[-1])
    moments = {_moment("--split", text, history): text for text in given}
    for moment, text in moments.items():
        if not first < moment <= last:
            span = f"{history.when(first)} to {history.when(last)}"
            raise UsageError(f"--split {text}: not within the fitted period, {span}")
    return tuple(sorted(moments))


def _split(given: list[str], history: History) -> list[str]:
    """A column's own name needs no quotes, and one argument may hold several terms between commas."""
    terms = []
    for text in given:
        pieces, depth = [""], 0
        for token in [text] if text in history.columns else re.findall(r""""[^"]*"|'[^']*'|`[^`]*`|.""", text):
            depth += (token == "(") - (token == ")")
            if token == "," and not depth:
                pieces.append("")
            else:
                pieces[-1] += token
        terms += [quote(piece) if piece in history.columns else piece for piece in map(str.strip, pieces) if piece]
    return terms


def _expand_names(args: argparse.Namespace, history: History) -> None:
    """A flag may give a long name by its start."""
    for flag in ("target", "level", "temperature", "indicator", "terms"):
        given = getattr(args, flag)
        if given:
            names = [by_start(text, history.columns) for text in ([given] if isinstance(given, str) else given)]
            setattr(args, flag, names[0] if isinstance(given, str) else names)


def _inputs(args: argparse.Namespace, history: History) -> list[str]:
    named = [name for name in (args.level, *(args.temperature or ()), *(args.indicator or ())) if name]
    for name in named:
        history.column(name)
    named += [name for text in _split(args.terms or [], history) for name in history.term(text).channels]
    return list(dict.fromkeys(named))


def _has_wildcard(text: str) -> bool:
    return "*" in text or "?" in text


def _targets(args: argparse.Namespace, history: History, inputs: list[str]) -> list[str]:
    from gaugewatch.desk.fit import several

    found: list[str] = []
    others = [name for name in history.columns if name not in inputs]
    for text in args.target:
        names = several.matching(text, others) if _has_wildcard(text) and text not in history.columns else [text]
        if not names:
            raise UsageError(f"--target '{text}' matches no column; {did_you_mean(text.strip('*?'), history.columns)}")
        found += names
    return list(dict.fromkeys(found))


def _read(args: argparse.Namespace) -> History:
    """Of a workbook it takes every sheet, unless the one with the largest table has all that is named."""
    if not args.sheet and any(len(tables.sheet_names(file)) > 1 for file in args.files):
        named = [name for name in (*args.target, args.level, *(args.temperature or ())) if name]
        if len(args.files) == 1 and not any(map(_has_wildcard, args.target)):
            history = read(args.files, args)
            if all(by_start(name, history.columns) in history.columns for name in named):
                return history
        args.sheet = [tables.ALL]
    return read(args.files, args)


def _study(args: argparse.Namespace, history: History, target: str) -> "Study":
    from gaugewatch.desk.fit import selection, study
    from gaugewatch.desk.fit.regression import Method

    given = _split(args.terms or [], history)
    if args.preset:
        return study.with_preset(history, target, args.level, args.temperature or [], given)
    given += [term for name in args.indicator or () for term in selection.indicators(history, name)]
    if not given:
        raise UsageError("--terms is empty")
    method = Method(_ridge(args.ridge), args.components, args.rho if args.gls or args.rho else 0.0)
    alpha = None if args.by == "r2" else args.alpha or 0.01
    choices = study.Choices(method, args.ridge == "auto", args.select, alpha)
    return study.with_terms(history, target, given, selection.products(given) if args.products else [], choices)


def _fit(args: argparse.Namespace, history: History, target: str, inputs: list[str], path: Path) -> "Study":
    from gaugewatch.desk.fit import model_file

    study = _study(args, history.narrowed(target, inputs), target)
    document = model_file.document(study)
    try:
        Frozen(document)
    except ValueError as error:
        raise UsageError(f"the values are too large or too small for a device: {error}") from error
    path.write_text(model_file.text(document), encoding="utf-8")
    return study


def _fit_one(args: argparse.Namespace, history: History, target: str, inputs: list[str], title: str) -> None:
    from gaugewatch.desk.fit import several, summary

    out = Path(args.out)
    if args.out.endswith("/"):
        out.mkdir(exist_ok=True)
    study = _fit(args, history, target, inputs, several.file_names([target], out)[target] if out.is_dir() else out)
    if args.report:
        from gaugewatch.desk.fit import report

        report.write(args.report, study, title)
    print(summary.as_text(study, trace=args.ridge is not None))


def _fit_several(args: argparse.Namespace, history: History, targets: list[str], inputs: list[str], title: str) -> None:
    from numpy.linalg import LinAlgError

    from gaugewatch.desk.fit import several, summary

    Path(args.out).mkdir(exist_ok=True)
    outcomes = []
    for number, (target, path) in enumerate(several.file_names(targets, Path(args.out)).items(), 1):
        try:
            outcomes.append(several.Outcome(target, _fit(args, history, target, inputs, path)))
        except (UsageError, LinAlgError) as error:
            outcomes.append(
                several.Outcome(target, None, f"{error}" + f"; its earlier {path.name} stays" * path.exists())
            )
        said = several.remark(outcomes[-1]) or "fitted"
        print(printable(f"{number} of {len(targets)}, {target}: {said}"), file=sys.stderr, flush=True)
    if args.report:
        from gaugewatch.desk.fit import report

        report.write_overview(args.report, outcomes, title)
    print(summary.aligned(several.overview(outcomes), last_is_prose=True))
    if failed := [outcome.target for outcome in outcomes if not outcome.study]:
        if len(failed) == len(targets):
            raise UsageError(f"no target could be fitted; {failed[0]}: {outcomes[0].cause}")
        raise Failure(f"{len(targets) - len(failed)} models are in {args.out}. Not fitted: {', '.join(failed)}")


def main(args: argparse.Namespace) -> None:
    _check_flags(args)
    many = len(args.target) > 1 or _has_wildcard(args.target[0])
    require("scipy", "fit")
    if args.report:
        require("matplotlib", "report")
    history, place = _read(args), args.files[0] + " and others" * (len(args.files) > 1)
    _expand_names(args, history)
    many = many and not (len(set(args.target)) == 1 and args.target[0] in history.columns)
    if many and args.split:
        raise UsageError("--split goes with one target, since the overview of several compares no periods")
    _check_outputs(args, many or Path(args.out).is_dir())
    for note in history.notes:
        print(f"{place}: {note}", file=sys.stderr)
    try:
        history.since = _moment("--since", args.since, history) if args.since else history.since
        history.until = _moment("--until", args.until, history) if args.until else history.until
        history.splits = _splits(args.split or [], history)
        inputs = _inputs(args, history)
        targets, title = _targets(args, history, inputs), ", ".join(Path(file).name for file in args.files[:3])
        if many:
            _fit_several(args, history, targets, inputs, title)
        else:
            _fit_one(args, history, targets[0], inputs, title)
    except UsageError as error:
        raise UsageError(f"{place}: {error}") from error
