"""What a run stores in words about its datasets and solvers, since a report knows nothing of plugins."""

from typing import Any

from lassorace.racing.studies.study import Study


def descriptions(study: Study) -> dict[str, Any]:
    """By the field of `Run` that each becomes."""
    model = study.settings.model
    return {
        "datasets": {source.name: source.description for source in study.sources},
        "dataset_specs": {source.name: source.full_name for source in study.sources if source.full_name},
        "metrics": {metric.name: metric.fingerprint for metric in study.metrics},
        "known_faults": {
            solver.name: faults
            for solver in study.settings.solvers
            if solver.traits and (faults := solver.traits.known_faults_on(model))
        },
    }
