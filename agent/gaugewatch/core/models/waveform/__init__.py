"""Early warning from waveforms, after K. P. Scherer, "Prognoseverfahren in parametrischen Signalmodellen zur
Fehlerfrühdiagnose", KfK 3872, 1985. Only `features` and `blocks` need numpy or ulab; the rest is plain Python.
"""

# Scherer's p1 to p19, in his order.
FEATURES = (
    "mean",
    "variance",
    "energy",
    "c3",
    "c4",
    "c5",
    "spectrum_mean",
    "spectrum_sd",
    "spectrum_c3",
    "spectrum_c4",
    "spectrum_c5",
    "ratio_total",
    "ratio_min",
    "ratio_max",
    "ratio_mean",
    "ratio_square",
    "sign_majority",
    "sign_runs",
    "sign_longest",
)
WINDOWS = ("hann", "rectangular")
LEARN = 150
LEARN_RANGE = (5, 10_000_000)
