"""Studies of the public treadmill recordings, split at 30 s. The accuracy studies use them too."""

from myoloop.recordings import Study

ELECTRODES = (
    "soleus_r",
    "med_gas_r",
    "lat_gas_r",
    "tib_ant_r",
    "semimem_r",
    "bifemlh_r",
    "vas_lat_r",
    "vas_med_r",
    "rect_fem_r",
)
_FILES = {"emg": "emgFilt.sto", "angles": "ik.sto", "moments": "id.sto", "ground": "XLD.mot"}


def treadmill_study(
    data_dir, calibrate=("walk36",), test=("walk36",), *, model=True, electrodes=ELECTRODES, **tables
):
    folder = data_dir / "treadmill"
    trials = [
        {"name": f"{task}-{use}", "use": use, "window_s": window}
        | {key: folder / task / name for key, name in _FILES.items()}
        for use, tasks, window in (("calibrate", calibrate, (0, 30)), ("test", test, (30, 60)))
        for task in tasks
    ]
    subject = {"mass_kg": 58, "side": "right"} | ({"model": folder / "gait2392.osim"} if model else {})
    return Study(
        subject=subject,
        trials=trials,
        channels={name: [] for name in ELECTRODES if name not in electrodes},
        **tables,
    )
