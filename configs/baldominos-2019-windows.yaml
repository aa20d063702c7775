# Baldominos et al. 2019: the sweep of window lengths, with extra trees at the wrist.
#   har-dl compare configs/baldominos-2019-windows.yaml --data UT_Data_Complex
data: {source: ut-complex, sensors: [wrist_acc, wrist_linear_acc, wrist_gyro, wrist_mag]}
protocol: temporal
split.val_fraction: 0
window.step: 0.5
model: {name: extra-trees, features: baldominos, trees: 20, depth: 30}
compare:
  seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
  vary.window.seconds: [1, 2, 5, 10, 20, 30, 45, 60]
