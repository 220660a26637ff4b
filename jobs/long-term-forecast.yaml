# Will there be a seizure in the next hour? For months of hourly values with dates, such as an implant's counts.
#   seizdask run long-term-forecast --source TABLES --output STUDY
# For another step, `seizdask init TABLES` writes a job with labels that fit it.
experiments:
  - name: forecast
    model: logistic
    inputs: ["*+time-of-day+past-seizures"]   # one input for each table
    trailing: [6h, 24h, 7d]
    sph: [0s]
    labels: {preictal: 1h, postictal: 0s, interictal_gap: 0s, cluster_gap: 0s, min_preictal: 1h}
    protocols: [chronological]
    train_seizures: 10
    max_folds: 5
    controls: [time-of-day, elapsed-time, since-seizure]
