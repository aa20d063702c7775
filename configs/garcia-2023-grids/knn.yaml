# Garcia-Gonzalez 2023: search this model's grid inside each of ten folds. The folds mix subjects.
#   har-dl crossval configs/garcia-2023-grids/knn.yaml --workers 4 [--features extended]
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window: {seconds: 80, step: 1}
model: {name: knn, features: primary}
search:
  sampler: grid
  space:
    model.neighbours: [3, 5, 7, 11, 15, 19, 24, 29, 34]
    model.weights: [uniform, distance]
    model.metric: [euclidean, manhattan]
