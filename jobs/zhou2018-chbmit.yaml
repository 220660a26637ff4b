# Zhou et al. 2018, doi 10.3389/fninf.2018.00095: a small CNN on one-second epochs, raw or as FFT amplitudes.
#   seizdask run zhou2018-chbmit --source CHBMIT --output STUDY
# It needs the `torch` extra.
features:
  epochs: {window: 1s, step: 1s}
  spectral: {window: 30s, step: 15s}
experiments:
  - &cnn
    name: prediction
    model: cnn
    inputs: [epochs/fft, epochs/raw]
    protocols: [shuffled, seizure, chronological]
    controls: [time-of-day, elapsed-time, since-seizure]
    folds: 6
    max_windows: 3000
    save_models: false
    published:
      - {input: epochs/fft, accuracy: 0.956, sensitivity: 0.942, specificity: 0.969}
      - {input: epochs/raw, accuracy: 0.595}
  - <<: *cnn
    name: detection
    task: detection
    protocols: [shuffled, seizure]
    labels: {postictal: 30min, interictal_gap: 1h}
    alarms: {rule: k-of-n, k: 8, n: 10}
    published:
      - {input: epochs/fft, accuracy: 0.975}
      - {input: epochs/raw, accuracy: 0.623}
  - <<: *cnn
    name: three-class
    task: three-class
    protocols: [shuffled, seizure]
    published:
      - {input: epochs/fft, accuracy: 0.930}
      - {input: epochs/raw, accuracy: 0.479}
  - name: baseline
    model: logistic
    inputs: [relative-power]
    protocols: [shuffled, seizure, chronological]
    controls: [time-of-day, elapsed-time, since-seizure]
    folds: 6
remarks:
  - The paper's protocol is `shuffled`, which is leaky. Its figures are comparable with that column only.
  - The horizon of 5 min, the 30 min of preictal time and the hour between interictal time and any seizure are our choices.
  - We chose ReLU after the convolution, Adam, 20 epochs, and standardised input, in logarithms for the FFT.
  - The paper notes that the classes are unequal, but not how it balanced them. Here training and `shuffled` take equally many epochs of each.
  - At most 3,000 epochs of each class are trained on for a patient. Leak-free folds test every recorded second.
  - The paper scores epochs only. The alarms, and the rule of 8 positive epochs in 10 for a detection, are ours.
