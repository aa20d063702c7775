# Garcia-Gonzalez 2023: search this model's grid inside each of ten folds. The folds mix subjects.
#   har-dl crossval configs/garcia-2023-grids/xgboost.yaml --workers 4 [--features extended]
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window: {seconds: 80, step: 1}
model: {name: xgboost, features: primary}
search:
  sampler: grid
  space:
    model.trees: [100, 300, 500, 800, 1200]
    model.depth: [5, 8, 15, 30, 6]
    model.min_child: [1, 3, 5]
