# Bhat and Khan 2021: the 1D CNN before and after its last layer is retrained for each new person.
#   har-dl crossval configs/bhat-2021-transfer.yaml
data: wisdm
protocol: loso
model: {name: cnn1d, reading: per-channel}
window.train_step: 2.25
epochs: 15
augment: {rotation: 0, scaling: 0, shift: 0}
split.val_fraction: 0
training: {optimizer: sgd, momentum: 0, schedule: constant, learning_rate: 1e-3, batch_size: 10, label_smoothing: 0}
personalize: {shots: [1, 2, 5, 10], head: retrain}
