"""Where the jobs are. It names them without importing them, as that takes seconds."""

# The module of each job's function. Each job is a command too, and --help keeps this order.
JOB_MODULES = {
    "study": "analysis.policies.study",
    "train": "analysis.policies.train",
    "evaluate": "analysis.policies.evaluate",
    "appraise": "analysis.appraisal.job",
    "advise": "analysis.advising.job",
    "forecast": "analysis.forecasting.job",
    "backtest": "analysis.forecasting.backtest_job",
    "simulate": "analysis.simulation.job",
    "r0": "analysis.estimation.r0.job",
    "validate": "analysis.estimation.validation.job",
    "sensitivity": "analysis.estimation.sensitivity.job",
    "calibrate": "analysis.estimation.calibration.job",
    "population": "analysis.simulation.population_job",
}
