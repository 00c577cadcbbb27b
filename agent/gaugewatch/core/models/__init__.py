"""Models: steps on whole rows. Each name is also a section of the config; they run in this order."""

REGISTRY = {
    "waveform": "models.waveform.classifier:Classifier",
    "frozen": "models.frozen.model:Frozen",
    "diagnosis": "models.diagnosis.model:Diagnosis",
    "forecast": "models.forecast.model:LimitForecast",
}
