# Every detector and threshold of "Automated and self-adapting approach to AI-based anomaly
# detection", with the dynamic switch over them:
#   tsad bench DATA --config configs/bench/platform.yaml --out DIR
methods:
  - fc_ae
  - lstm_ae
  - cnn_lstm_ae
  - tcn_ae
  - lstm
  - gru
  - cnn_lstm
  - deepant
  - resnet
  - mlp
  - classifier
  - {method: iforest, settings: {window: 100, trees: 64}}
  - {method: ocsvm, settings: {window: 100}}
  - {method: lof, settings: {window: 100, k: 10}}
  - {method: ldof, settings: {window: 100}}
  - {method: abod, settings: {window: 100}}
  - merlin
  - {method: grubbs, settings: {alpha: 0.5}}
  - {method: oversampling_pca, settings: {window: 100}}
  - {method: dynamic_switch, settings: {epochs: 1500, margin: 0, least_wins: 1}}
thresholds: all
measure: composite_f1
validation: 0.5
switch: true
