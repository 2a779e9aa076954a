# The study's 23 candidates with networks of the paper's size, windows and schedule. On a CPU they
# take minutes per series:
#   tsad study DATA --pool configs/study/paper_pool.yaml --out DIR
IForest_3_200: IForest_3_200
IForest_1_100: IForest_1_100
IForest_0_200: IForest_0_200
LOF_3_60: LOF_3_60
LOF_1_30: LOF_1_30
MP_2_False: MP_2_False
MP_1_True: MP_1_True
PCA_3_None: PCA_3_None
PCA_1_0.5: PCA_1_0.5
NormalModel_1_kmeans: NormalModel_1_kmeans
NormalModel_3_kshape: NormalModel_3_kshape
HBOS_3_20: HBOS_3_20
HBOS_1_40: HBOS_1_40
POLY_3_5: POLY_3_5
POLY_2_1: POLY_2_1
OCSVM_1_rbf: OCSVM_1_rbf
OCSVM_3_poly: OCSVM_3_poly

AE_1_1_bn:
  method: fc_ae
  peak: 1
  train_share: 0.1
  settings: &autoencoder
    <<: &schedule {epochs: 100, steps: all, learning_rate: 0.001, validation: 0.15, patience: 5}
    batch_size: 16
    hidden: [32, 32, 16, 32]
    batch_norm: true
    normalize: true
    point_error: window
AE_2_0_dropout:
  method: fc_ae
  peak: 2
  train_share: 0.1
  settings: {<<: *autoencoder, hidden: [64, 64, 32, 32, 64], batch_norm: false, dropout: 0.2}
CNN_2_0_relu:
  method: deepant
  peak: 2
  train_share: 0.1
  settings: &convolutional
    <<: *schedule
    batch_size: 64
    filters: [32, 32, 32]
    kernel: 2
    pool: 2
    pool_stride: 2
    width: 40
    dropout: 0.25
CNN_3_1_sigmoid:
  method: deepant
  peak: 3
  train_share: 0.1
  settings: {<<: *convolutional, filters: [32, 32, 64], width: 64, activation: sigmoid}
LSTM_1_1_relu:
  method: lstm
  peak: 1
  train_share: 0.1
  settings: &recurrent
    {<<: *schedule, epochs: 50, batch_size: 64, width: 64, layers: 3, dropout: 0.1, activation: relu}
LSTM_3_1_sigmoid:
  method: lstm
  peak: 3
  train_share: 0.1
  settings: {<<: *recurrent, activation: sigmoid}
