# The 60 variants of "AutoTSAD: A Comprehensive Study of Automated Solutions for Time Series Anomaly
# Detection", for tsad study. `unseen` trains a selector without the series' own collection.
variants:
  EM: {method: excess_mass}
  MV: {method: mass_volume}
  CQ (XB): {method: cluster_quality, index: xb}
  CQ (STD): {method: cluster_quality, index: std}
  CQ (R2): {method: cluster_quality, index: r2}
  CQ (Hubert): {method: cluster_quality, index: hubert}
  CQ (CH): {method: cluster_quality, index: ch}
  CQ (Silhouette): {method: cluster_quality, index: silhouette}
  CQ (I-Index): {method: cluster_quality, index: i_index}
  CQ (DB): {method: cluster_quality, index: db}
  CQ (SD): {method: cluster_quality, index: sd}
  CQ (Dunn): {method: cluster_quality, index: dunn}
  MC (1N): {method: model_centrality, neighbours: 1}
  MC (3N): {method: model_centrality, neighbours: 3}
  MC (5N): {method: model_centrality, neighbours: 5}
  Synthetic (sim. spike): {method: synthetic, base: simulated, anomaly: spike}
  Synthetic (sim. scale): {method: synthetic, base: simulated, anomaly: scale}
  Synthetic (sim. noise): {method: synthetic, base: simulated, anomaly: noise}
  Synthetic (sim. cutoff): {method: synthetic, base: simulated, anomaly: cutoff}
  Synthetic (sim. contextual): {method: synthetic, base: simulated, anomaly: contextual}
  Synthetic (sim. speedup): {method: synthetic, base: simulated, anomaly: speedup}
  Synthetic (orig. spike): {method: synthetic, base: original, anomaly: spike}
  Synthetic (orig. scale): {method: synthetic, base: original, anomaly: scale}
  Synthetic (orig. noise): {method: synthetic, base: original, anomaly: noise}
  Synthetic (orig. cutoff): {method: synthetic, base: original, anomaly: cutoff}
  Synthetic (orig. contextual): {method: synthetic, base: original, anomaly: contextual}
  Synthetic (orig. speedup): {method: synthetic, base: original, anomaly: speedup}
  RA (Borda): {method: rank_aggregation, rule: borda}
  RA (Partial Borda): {method: rank_aggregation, rule: partial_borda}
  RA (Kemeny): {method: rank_aggregation, rule: kemeny}
  RA (Trimmed Borda): {method: rank_aggregation, rule: borda, trimmed: true}
  RA (Partial Trimmed Borda): {method: rank_aggregation, rule: partial_borda, trimmed: true}
  RA (Trimmed Kemeny): {method: rank_aggregation, rule: kemeny, trimmed: true}
  CLF (ID): {method: clf}
  CLF (OOD): {method: clf, unseen: true}
  RG (ID): {method: rg}
  RG (OOD): {method: rg, unseen: true}
  UReg (ID): {method: ureg}
  UReg (OOD): {method: ureg, unseen: true}
  CFact (ID): {method: cfact}
  CFact (OOD): {method: cfact, unseen: true}
  kNN (ID): {method: knn_selector}
  kNN (OOD): {method: knn_selector, unseen: true}
  MetaOD (ID): {method: metaod}
  MetaOD (OOD): {method: metaod, unseen: true}
  ISAC (ID): {method: isac}
  ISAC (OOD): {method: isac, unseen: true}
  OE (Avg): {method: outlier_ensemble, combination: mean}
  OE (Max): {method: outlier_ensemble, combination: max}
  OE (AOM): {method: outlier_ensemble, combination: aom}
  UE: {method: ue}
  HITS: {method: hits}
  Aug (Majority Voting): {method: aug, variant: majority}
  Aug (Orig): {method: aug, variant: classifier}
  Aug (Ens): {method: aug, variant: ensemble}
  Clean (Majority): {method: clean, start: majority}
  Clean (Individual): {method: clean, start: individual}
  Clean (Ratio): {method: clean, start: ratio}
  Clean (Avg): {method: clean, start: mean}
  Booster: {method: booster, rounds: 10}

# Columns of the published table that go by another name here.
published:
  UG (ID): RG (ID)
  UG (OOD): RG (OOD)
  Metaod (ID): MetaOD (ID)
  Metaod (OOD): MetaOD (OOD)
  Synthetic (sim. speeedup): Synthetic (sim. speedup)
  Synthetic (orig. speeedup): Synthetic (orig. speedup)
  NORMA_1_hierarchical: NormalModel_1_kmeans
  NORMA_3_kshape: NormalModel_3_kshape
  GB: Global best
  SS: Supervised selection
  Random (D): Random per collection
  Random (TS): Random per series
