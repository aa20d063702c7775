# Garcia-Gonzalez 2023: search this model's grid inside each of ten folds. The folds mix subjects.
#   har-dl crossval configs/garcia-2023-grids/mlp.yaml --workers 4 [--features extended]
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window: {seconds: 80, step: 1}
model: {name: mlp, features: primary}
search:
  sampler: grid
  space:
    model.hidden:
      [[5], [10], [20], [30], [50], [70], [100], [5, 5], [10, 10], [20, 20], [30, 30], [50, 50], [70, 70], [100, 100]]
    model.activation: [tanh, relu]
    model.alpha: [0.0001, 0.05, 0.1]
