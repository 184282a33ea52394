"""Rank the sensors of one window: survey, clean, model the cost, and measure each repair."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskwatch.analytics.arrays import Floats, Indices, Mask
from riskwatch.analytics.results import Exclusion
from riskwatch.analytics.sensors import health, kpis, trust
from riskwatch.analytics.sensors.adaptive import clean_adaptive
from riskwatch.analytics.sensors.bias import Bias, Biases, find_biases
from riskwatch.analytics.sensors.classic import clean_classic
from riskwatch.analytics.sensors.cleaning import Cleaning
from riskwatch.analytics.sensors.cost_model import CostModel, can_fit, flat_model
from riskwatch.analytics.sensors.drift import find_drift
from riskwatch.analytics.sensors.options import Options
from riskwatch.analytics.sensors.peers import alike_groups
from riskwatch.analytics.sensors.results import Sensor, Signals, Trace, Window
from riskwatch.analytics.sensors.ridge import fit_ridge
from riskwatch.analytics.sensors.rollup import in_order, rounded
from riskwatch.analytics.sensors.selection import fit_adaptive
from riskwatch.analytics.sensors.series import bridged, divide, long_gaps, mean, spread


@dataclass(frozen=True)
class Analysis:
    """A window's result, and the arrays behind it, which have a column for every reading."""

    result: Window
    readings: pd.DataFrame
    cost: Floats
    modelled_cost: Floats
    cleaned: Floats
    outliers: Mask
    events: Mask

    def signals(self) -> Signals:
        ranked, traces = {sensor.name for sensor in self.result.sensors}, {}
        for column, (name, raw) in enumerate(self.readings.items()):
            trace = Trace(_plain(raw.to_numpy()))
            if name in ranked:
                marks = (
                    np.flatnonzero(m[:, column]).tolist() for m in (self.outliers, self.events)
                )
                trace = Trace(trace.raw, _plain(self.cleaned[:, column]), *map(tuple, marks))
            traces[str(name)] = trace
        times = tuple(map(label, self.readings.index))
        return Signals(times, _plain(self.cost), _plain(self.modelled_cost), traces)


def label(time: object) -> str:
    return time.isoformat() if isinstance(time, pd.Timestamp) else str(time)


def _plain(series: Floats) -> tuple[float | None, ...]:
    return tuple(rounded(value, 7) if value == value else None for value in series.tolist())


def analyse(readings: pd.DataFrame, cost: Floats, options: Options) -> Analysis:
    """Rank on the last `options.window` rows. All earlier rows are the history."""
    names, values, rows = list(readings.columns), readings.to_numpy(float), options.window
    survey = health.survey(values, names, options)
    sound = np.where(survey.stuck | survey.off | survey.impossible, np.nan, values)
    cleaning = _clean(sound, names, options)
    cleaning = replace(cleaning, outliers=cleaning.outliers | survey.impossible[-rows:])
    steady = np.where(cleaning.outliers | survey.stuck[-rows:], np.nan, values[-rows:])
    biases = find_biases(dict(zip(names, steady.T, strict=True)), options)

    witnesses = options.witnesses
    is_sensor = np.array([name not in witnesses for name in names])
    ranked = is_sensor & [name not in survey.dead for name in names]
    filled = bridged(values) * is_sensor
    groups = alike_groups(filled)
    model = _share_doubts(
        _fit(filled, cost, long_gaps(values, options.max_gap), options), filled, groups
    )
    errors = _errors(values[-rows:], cleaning, survey, biases, names, ranked, options)
    effects = kpis.measure(model, filled[-rows:], errors, options.improvement)

    coefficients = model.slopes_at(filled[-rows:]).mean(axis=0) * spread(filled[-rows:])
    coefficients = divide(coefficients, np.std(effects.cost - effects.cost[0]))
    sensors = (
        _sensor(
            names[column],
            column,
            effects,
            cleaning,
            biases.by_sensor.get(names[column]),
            coefficients[column],
            model.used[column],
            options,
        )
        for column in np.flatnonzero(ranked).tolist()
    )
    known_cost = cost[-rows:][~np.isnan(cost[-rows:])]
    result = Window(
        start=label(readings.index[-rows]),
        end=label(readings.index[-1]),
        rows=rows,
        improvement=options.improvement,
        mean_cost=rounded(known_cost.mean(), 9) if len(known_cost) else None,
        model=trust.report(model, cost, names, options),
        sensors=tuple(in_order(sensors, "kpi1")),
        excluded=tuple(Exclusion(*item) for item in survey.dead.items()),
        health=(*survey.findings, *find_drift(sound, names, rows)),
        groups=tuple(tuple(names[column] for column in group) for group in groups),
        balances=biases.checks,
        warnings=(*model.notes, *biases.warnings),
        overlap=kpis.overlap(names, effects.removed, effects.cost),
    )
    cleaned = values[-rows:] - errors.outliers - errors.bias - errors.noise
    return Analysis(
        result,
        readings[-rows:],
        cost[-rows:],
        effects.cost,
        cleaned,
        cleaning.outliers,
        cleaning.events,
    )


def _clean(values: Floats, names: list[str], options: Options) -> Cleaning:
    pairs = [*options.partners.items(), *options.references.items()]
    partners = [(names.index(sensor), names.index(witness)) for sensor, witness in pairs]
    if options.method == "adaptive":
        return clean_adaptive(values, options.window, partners)
    sigmas = {names.index(name): sigma for name, sigma in options.sigmas.items()}
    return clean_classic(values[-options.window :], partners, sigmas)


def _fit(readings: Floats, cost: Floats, gaps: Mask, options: Options) -> CostModel:
    if not (can_fit(cost[-options.window :]) and spread(readings).any()):
        return flat_model(readings.shape[1], cost)
    if options.method == "adaptive":
        return fit_adaptive(readings, cost, gaps, options.window)
    return fit_ridge(readings, cost)


def _share_doubts(model: CostModel, readings: Floats, groups: list[Indices]) -> CostModel:
    doubts = model.slope_doubt.copy()
    for group in groups:
        scale = spread(readings[:, group])
        shared = min(np.max(doubts[group] * scale), np.abs(model.slope[group]) @ scale)
        doubts[group] = np.maximum(doubts[group], shared / scale)
    return replace(model, slope_doubt=doubts)


def _errors(raw, cleaning, survey, biases, names, ranked, options):
    rows = len(raw)
    frozen = (survey.stuck & ~survey.impossible | survey.off)[-rows:]
    judged = ranked & ~np.isnan(raw) & ~frozen
    none = Bias(0.0, 0.0, "setting")
    found = [biases.by_sensor.get(name, none) for name in names]
    outliers = np.where(judged, raw - cleaning.despiked, 0)
    doubt = np.where(cleaning.outliers, cleaning.variance, cleaning.sigma**2)
    return kpis.Errors(
        outliers=outliers,
        bias=np.array([bias.size for bias in found]) * (ranked & ~survey.off[-rows:]),
        noise=np.where(judged, cleaning.despiked - cleaning.signal, 0),
        unseen=np.where(judged & (options.method == "adaptive"), cleaning.variance, 0),
        doubt=doubt + np.isnan(raw) * mean(outliers**2),
        bias_doubt=np.array([bias.doubt for bias in found]),
        noise_doubt=cleaning.noise_doubt,
    )


def _sensor(name, column, effects, cleaning, bias, coefficient, used, options):
    days = options.costs_per_day
    return Sensor(
        name=name,
        kpi1_pct=effects.kpi1.value(column),
        kpi2_pct=effects.kpi2.value(column),
        outliers=int(cleaning.outliers[:, column].sum()),
        events=int(cleaning.events[:, column].sum()),
        kpi1_interval=effects.kpi1.interval(column),
        kpi2_interval=effects.kpi2.interval(column),
        kpi1_per_day=None if days is None else rounded(days * effects.removed[:, column].mean()),
        coefficient=rounded(coefficient, 4),
        sigma=rounded(cleaning.sigma[column], 4),
        bias=rounded(bias.size) if bias else None,
        bias_source=bias.source if bias else None,
        kpi1_parts=effects.kpi1.breakdown(column) if used else None,
        kpi2_parts=effects.kpi2.breakdown(column) if used else None,
    )
