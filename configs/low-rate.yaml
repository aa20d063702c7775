# The default settings on unusual data: four sensors on a phone and a watch, at only 5 Hz, with 18 classes.
#   har-dl compare configs/low-rate.yaml
data: wisdm-2019
window.rate: 5
folds: 4
compare.models: [default, extra-trees]
