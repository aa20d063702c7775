# Garcia-Gonzalez 2023: search this model's grid inside each of ten folds. The folds mix subjects.
#   har-dl crossval configs/garcia-2023-grids/svm.yaml --workers 4 [--features extended]
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window: {seconds: 80, step: 1}
model: {name: rbf-svm, features: primary, iterations: 1000}
search:
  sampler: grid
  space:
    model.name: [linear-svm, rbf-svm, poly-svm]
    model.c: [1, 10, 100, 1000, 10000]
    model.gamma: [0.0001, 0.001, 0.01, 0.1, 1]
    model.degree: [1, 2, 3, 4]
