# How the selectors that come with tsad are trained. To rebuild them:
#   tsad pretrain DATA/pretrain --config configs/study/selectors.yaml \
#     --out tsad/selection/pretrained/default.tsad
pool: [study, light]
# Only collections whose stated terms allow it.
collections: [Daphnet, ECG, MITDB, NAB, NASA-MSL, NASA-SMAP, OPPORTUNITY, SMD, SVDB]
per_collection: 8
generated: 12
max_rows: 8192
credit: >-
  Trained on generated series and on excerpts of these collections, as assembled in TSB-UAD by
  Paparrizos, Boniol and colleagues (MIT). Daphnet: Bächlin, Roggen et al. (CC BY 4.0). OPPORTUNITY:
  Roggen et al. (CC BY 4.0). ECG, MITDB and SVDB: the MIT-BIH databases, PhysioNet (ODC-By 1.0).
  NAB: Numenta (MIT). MSL and SMAP: Hundman et al., NASA JPL (Caltech's BSD-style licence).
  SMD: Su et al., NetMan lab, Tsinghua University (MIT).
