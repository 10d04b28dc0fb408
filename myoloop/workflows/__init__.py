"""What each command does, as a Python function: read a study, compute, write files.

`sweep`, `cohort` and `live` are packages with their own exports.
"""

from typing import TYPE_CHECKING

from myoloop._lazy import lazy_exports

if TYPE_CHECKING:
    from myoloop.workflows.calibrate import calibrate_study
    from myoloop.workflows.conversion import convert_file
    from myoloop.workflows.decode import decode_study
    from myoloop.workflows.export import export_subject
    from myoloop.workflows.inspection import inspect_file
    from myoloop.workflows.predict import predict_study
    from myoloop.workflows.reference import write_reference
    from myoloop.workflows.run import run_demo, run_study
    from myoloop.workflows.simulate import simulate_study
    from myoloop.workflows.study_template import init_study
    from myoloop.workflows.synthetic import synthetic_person

__all__ = [
    "calibrate_study",
    "convert_file",
    "decode_study",
    "export_subject",
    "init_study",
    "inspect_file",
    "predict_study",
    "run_demo",
    "run_study",
    "simulate_study",
    "synthetic_person",
    "write_reference",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "calibrate": ["calibrate_study"],
        "conversion": ["convert_file"],
        "decode": ["decode_study"],
        "export": ["export_subject"],
        "inspection": ["inspect_file"],
        "predict": ["predict_study"],
        "reference": ["write_reference"],
        "run": ["run_demo", "run_study"],
        "simulate": ["simulate_study"],
        "study_template": ["init_study"],
        "synthetic": ["synthetic_person"],
    },
)
