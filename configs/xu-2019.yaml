# Xu et al. 2019: the cascade and its members on UCI HAR's official split, on the 561 features and on the FFT.
#   har-dl compare configs/xu-2019.yaml
data: uci-har
protocol: official
compare:
  models:
    - {label: cascade on anguita, name: cascade, features: anguita, by_subject: false}
    - {label: xgboost on anguita, name: xgboost, features: anguita, trees: 30, depth: 3}
    - {label: random-forest on anguita, name: random-forest, features: anguita, trees: 500}
    - {label: extra-trees on anguita, name: extra-trees, features: anguita, trees: 500}
    - {label: softmax on anguita, name: softmax, features: anguita}
    - {label: cascade on fft, name: cascade, features: fft, data.sensors: &raw [acc, gyro], boosted_trees: 200, boosted_depth: 5, by_subject: false}
    - {label: xgboost on fft, name: xgboost, features: fft, data.sensors: *raw, trees: 200, depth: 5}
    - {label: random-forest on fft, name: random-forest, features: fft, data.sensors: *raw, trees: 500}
    - {label: extra-trees on fft, name: extra-trees, features: fft, data.sensors: *raw, trees: 500}
    - {label: softmax on fft, name: softmax, features: fft, data.sensors: *raw}
