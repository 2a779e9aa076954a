# The 23 candidates of "AutoTSAD: A Comprehensive Study of Automated Solutions for Time Series
# Anomaly Detection", under the paper's names. `peak` takes the window from that peak of the
# autocorrelation, and `train_share` fits on the leading rows only. `quick` applies to refits on
# synthetic anomalies.
IForest_3_200: {method: sub_iforest, peak: 3, settings: {trees: 200}, quick: {trees: 16}}
IForest_1_100: {method: sub_iforest, peak: 1, settings: {trees: 100}, quick: {trees: 16}}
IForest_0_200: {method: iforest, settings: {trees: 200}, quick: {trees: 16}}
LOF_3_60: {method: sub_lof, peak: 3, settings: {k: 60}}
LOF_1_30: {method: sub_lof, peak: 1, settings: {k: 30}}
MP_2_False: {method: stomp, peak: 2, settings: {exclusion: 0.25}}
MP_1_True: {method: stomp, peak: 1, settings: {exclusion: 0.25}}
PCA_3_None: {method: sub_pca, peak: 3, settings: {measure: weighted, variance: 1.0}}
PCA_1_0.5: {method: sub_pca, peak: 1, settings: {measure: weighted, variance: 0.5}}
NormalModel_1_kmeans: {method: normal_model, peak: 1, settings: {clustering: kmeans}}
NormalModel_3_kshape: {method: normal_model, peak: 3, settings: {clustering: kshape}}
HBOS_3_20: {method: hbos, peak: 3, settings: {bins: 20}}
HBOS_1_40: {method: hbos, peak: 1, settings: {bins: 40}}
POLY_3_5: {method: poly, peak: 3, settings: {degree: 5}}
POLY_2_1: {method: poly, peak: 2, settings: {degree: 1}}
OCSVM_1_rbf:
  method: ocsvm
  peak: 1
  train_share: 0.1
  settings: &svm {kernel: rbf, gamma: auto, normalize: true, max_windows: 512}
OCSVM_3_poly: {method: ocsvm, peak: 3, train_share: 0.1, settings: {<<: *svm, kernel: poly}}

# The networks are smaller than the paper's, and train for 48 steps. The forecasters also have short
# fixed windows, since their cost grows with the window.
AE_1_1_bn:
  method: fc_ae
  peak: 1
  train_share: 0.1
  settings:
    <<: &brief {epochs: 1, steps: 48, validation: 0, learning_rate: 0.01}
    hidden: [32, 16, 32]
    batch_norm: true
    normalize: true
    point_error: window
AE_2_0_dropout:
  method: fc_ae
  peak: 2
  train_share: 0.1
  settings: {<<: *brief, hidden: [64, 32, 32, 64], dropout: 0.2, normalize: true, point_error: window}
CNN_2_0_relu:
  method: deepant
  train_share: 0.1
  settings:
    <<: [*brief, &blocks {kernel: 2, pool: 2, pool_stride: 2}]
    window: 32
    filters: [8, 8, 8]
    width: 40
CNN_3_1_sigmoid:
  method: deepant
  train_share: 0.1
  settings: {<<: [*brief, *blocks], window: 48, filters: [8, 8, 16], width: 64, activation: sigmoid}
LSTM_1_1_relu:
  method: lstm
  train_share: 0.1
  settings: {<<: *brief, window: 16, width: 16, dropout: 0.1, activation: relu}
LSTM_3_1_sigmoid:
  method: lstm
  train_share: 0.1
  settings: {<<: *brief, window: 24, width: 16, dropout: 0.1, activation: sigmoid}
