# The default recipe on data of another shape: four sensors in two places at 5 Hz, with 18 classes.
#   har-dl compare configs/low-rate.yaml
data: wisdm-2019
window.rate: 5
folds: 4
compare.models: [default, extra-trees]
