# Xu et al. 2019: the cascade on HAPT's twelve classes.
#   har-dl train configs/xu-2019-hapt.yaml
data: {source: hapt, classes: all}
window.labels: majority
model: {name: cascade, features: anguita, by_subject: false}
