# Baldominos et al. 2019: a CNN-LSTM against classical models on UT complex, at the wrist, the pocket or both.
#   har-dl compare configs/baldominos-2019.yaml --data UT_Data_Complex
data: ut-complex
protocol: temporal
split.val_fraction: 0
window: {seconds: 60, step: 30}
model.features: baldominos
epochs: 50
augment: {rotation: 0, scaling: 0, shift: 0}
training: {optimizer: rmsprop, schedule: decay-on-rise, batch_size: 75, label_smoothing: 0}
compare:
  seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
  models:
    - {label: extra-trees, name: extra-trees, trees: 20, depth: 30}
    - {label: random-forest, name: random-forest, trees: 20, depth: 30}
    - gaussian-nb
    - knn
    - logistic
    - mlp
    - {label: cnn-lstm, name: cnn-lstm, window.step: 2, window.train_step: 2}
  vary:
    model.scaling: [none, standard]
    data.sensors:
      - [wrist_acc, wrist_linear_acc, wrist_gyro, wrist_mag]
      - [pocket_acc, pocket_linear_acc, pocket_gyro, pocket_mag]
      - [wrist_acc, wrist_linear_acc, wrist_gyro, wrist_mag, pocket_acc, pocket_linear_acc, pocket_gyro, pocket_mag]
