"""The keys of a config that make no difference where they stand, of which its user is told."""

from collections.abc import Iterator

from corrcusum.engine.registry.methods import class_of
from corrcusum.experiments.config.parts import Changes, Detectors, Structured
from corrcusum.experiments.config.schema import Config, DetectConfig, FitConfig, SweepConfig


def unheeded_keys(config: Config) -> list[str]:
    """Return a sentence for each."""
    sentences: list[str] = []
    if isinstance(config, SweepConfig):
        sections: list[Structured] = [*config.before, *config.change]
        sections += [segment for change in config.change for segment in change.segments or ()]
        sections += [group for change in config.change for group in change.before or ()]
        sentences += [*_of_thresholds(config), *_of_sweep(config)]
    elif isinstance(config, DetectConfig):
        sections = [segment for run in config.all_runs for segment in config.segments_of(run)]
        sentences += [*_of_thresholds(config), *_of_detect(config)]
    else:
        assert isinstance(config, FitConfig)
        sections = [*config.correlations]
    for section in sections:
        sentences += _of_shape(section, config.source == "model")
    return list(dict.fromkeys(sentences))


def _of_shape(section: Structured, is_model: bool) -> Iterator[str]:
    given = [key for key in ("size", "count") if section.sets(key)]
    correlations = section.expand()
    for key in given:
        if isinstance(section, Changes) and section.segments:
            yield f"{key} is ignored beside segments; give it in each segment"
        elif is_model:
            yield f"{key} is ignored, since the model law has only a level j"
        elif not any(each.takes(key) for each in correlations):
            yield f"{key} is ignored, since the structure {correlations[0].structure} has none"


def _of_thresholds(config: SweepConfig | DetectConfig) -> Iterator[str]:
    if config.threshold is not None:
        for key in filter(config.sets, ("mfa", "threshold_rule")):
            yield f"{key} is ignored, since a threshold is given"


def _of_sweep(config: SweepConfig) -> Iterator[str]:
    for change in config.change:
        if change.segments and change.segments[-1].batches:
            yield "batches is ignored in the last of a change's segments, which lasts to the alarm"
    for key in filter(config.sets, ("before", "t_df")):
        if all(getattr(change, key) for change in config.change):
            yield f"{key} is ignored, since every change has its own"
    if config.threshold_paths:
        detectors = config.contenders(config.cases[0].scenario)
        if not any(each.settings.simulates_threshold for each in detectors):
            yield "threshold_paths is ignored, since no threshold is simulated"
    for group in config.detectors:
        if group.method == ["nonparametric"]:
            for key in filter(group.sets, ("j_bar", "j0")):
                yield f"{key} is ignored in a sweep by nonparametric, which uses m0 and m1"
    yield from _of_colours(config.detectors)


def _of_detect(config: DetectConfig) -> Iterator[str]:
    for key in "segments", "detectors":
        if config.sets(key) and all(getattr(run, key) for run in config.all_runs):
            yield f"{key} is ignored, since every run has its own"
    detectors = [each.settings for run in config.all_runs for each in config.contenders(run)]
    if config.sets("null_paths") and not any(each.simulates_threshold for each in detectors):
        yield "null_paths is ignored, since no threshold is simulated"
    for settings in detectors:
        if not config.restart and settings.reference and class_of(settings).models_machines:
            yield "restart is ignored by auto with a reference, which has incidents in its place"
    groups = [group for run in config.all_runs for group in run.detectors or config.detectors]
    for group in groups:
        if group.method == ["nonparametric"]:
            for level, mean in ("j0", "m0"), ("j_bar", "m1"):
                if group.sets(level) and group.sets(mean):
                    yield f"{level} is ignored by nonparametric, since {mean} is given"
    yield from _of_colours(groups)


def _of_colours(groups: list[Detectors]) -> Iterator[str]:
    if any(len(group.colour or ()) > group.combinations for group in groups):
        yield "a list of colours is longer than its detectors, so the last are ignored"
