# The default pool: one candidate of each fast family in study.yaml, and the matrix profile of raw
# windows, which sees changes of level. It needs no torch.
IForest_1_100: IForest_1_100
LOF_3_60: LOF_3_60
MP_2_False: MP_2_False
MP_1_raw: {method: stomp, peak: 1, settings: {exclusion: 0.25, normalize: false}}
PCA_1_0.5: PCA_1_0.5
NormalModel_1_kmeans: NormalModel_1_kmeans
HBOS_1_40: HBOS_1_40
POLY_3_5: POLY_3_5
