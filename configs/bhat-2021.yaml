# Bhat and Khan 2021: a 1D CNN on WISDM v1.1 against an SVM and a forest, leaving one subject out.
#   har-dl compare configs/bhat-2021.yaml
data: wisdm
protocol: loso
window.train_step: 2.25
epochs: 15
augment: {rotation: 0, scaling: 0, shift: 0}
split.val_fraction: 0
training: {optimizer: sgd, momentum: 0, schedule: constant, learning_rate: 1e-3, batch_size: 10, label_smoothing: 0}
compare:
  models:
    - {name: cnn1d, reading: literal}
    - {name: cnn1d, reading: per-channel}
    - {label: rbf-svm, name: rbf-svm, features: primary, gamma: 0.001, c: 1000}
    - {label: random-forest, name: random-forest, features: primary, trees: 1000, depth: 100, tried: log2}
