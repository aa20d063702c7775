# Saez et al. 2017: twelve classifiers on PAMAP2, leaving one subject out, with less and less training data.
#   har-dl compare configs/saez-2017.yaml --workers 4
# The paper repeats each fit 50 times; add seeds as your time allows.
data: {source: pamap2, subjects: [101, 102, 103, 104, 105, 106, 107, 108]}
protocol: loso
split.val_fraction: 0
window: {seconds: 5.12, rate: 100, train_step: 0.01}
model.features: saez
augment: {rotation: 0, scaling: 0, shift: 0}
training: {optimizer: adam, schedule: constant, batch_size: 32, label_smoothing: 0, steps: 10000}
compare:
  seeds: [0, 1, 2]
  models:
    - {label: extra-trees, name: extra-trees, trees: 30}
    - {label: adaboost-extra-trees, name: adaboost, base: extra-trees}
    - {label: random-forest, name: random-forest, trees: 30, depth: 10}
    - {label: adaboost-random-forest, name: adaboost, base: random-forest, depth: 10}
    - {name: dnn, hidden: [280]}
    - {name: dnn, hidden: [560, 280]}
    - lda
    - gaussian-nb
    - {label: hinge-sgd, name: hinge-sgd, scaling: unit-range}
    - {label: knn, name: knn, scaling: unit-range}
    - {label: rbf-svm, name: rbf-svm, scaling: unit-range}
    - {label: linear-svm, name: linear-svm, scaling: unit-range, c: 0.025}
  vary.training.fraction: [0.1, 0.05, 0.01, 0.001, 0.0001, 0.00001]
