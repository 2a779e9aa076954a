"""Where each built-in method lives, grouped by source and family."""

from tsad.detectors.experts import EXPERTS

PAPERS = {
    "ours": None,
    "autotsad": "AutoTSAD: Unsupervised Holistic Anomaly Detection for Time Series Data",
    "cae": "Unsupervised Time Series Outlier Detection with Diversity-Driven "
    "Convolutional Ensembles",
    "tsap": "TSA on AutoPilot: Self-tuning Self-supervised Time Series Anomaly Detection",
    "platform": "Automated and self-adapting approach to AI-based anomaly detection",
    "study": "AutoTSAD: A Comprehensive Study of Automated Solutions for Time Series "
    "Anomaly Detection",
    "arima": "Automatic Time Series Forecasting: The forecast Package for R",
    "tsadams": "Unsupervised Model Selection for Time-series Anomaly Detection",
    "omni_anomaly": "Robust Anomaly Detection for Multivariate Time Series through Stochastic "
    "Recurrent Neural Network",
    "mscred": "A Deep Neural Network for Unsupervised Anomaly Detection and Diagnosis in "
    "Multivariate Time Series Data",
    "rnn_vae": "Variational Inference for On-line Anomaly Detection in High-Dimensional "
    "Time Series",
    "usad": "USAD: UnSupervised Anomaly Detection on Multivariate Time Series",
    "sr_cnn": "Time-Series Anomaly Detection Service at Microsoft",
    "neutral_ad": "Neural Transformation Learning for Deep Anomaly Detection Beyond Images",
    "paano": "PaAno: Patch-based Representation Learning for Time-Series Anomaly Detection",
}

CATALOGUE: dict[tuple[str, str], dict[str, str]] = {
    ("ours", "ensemble"): {
        "auto": "ensembles.auto:Auto",
        "full": "ensembles.full:Full",
    },
    ("ours", "classical"): {
        "multiscale_knn": "detectors.distance.multiscale_knn:MultiscaleKnn",
        "spike": "detectors.experts.spike:Spike",
        "level": "detectors.experts.level:Level",
        "jump": "detectors.experts.jump:Jump",
        "roughness": "detectors.experts.roughness:Roughness",
        "relation": "detectors.experts.relation:Relation",
        "sensor_fault": "detectors.experts.sensor_fault:SensorFault",
        "estimator": "detectors.estimator:Estimator",
    },
    ("ours", "expert"): EXPERTS,
    ("autotsad", "ensemble"): {
        "autotsad": "ensembles.autotsad.detector:AutoTsad",
        "select": "ensembles.select:Select",
    },
    ("autotsad", "classical"): {
        "stomp": "detectors.distance.stomp:Stomp",
        "kmeans": "detectors.distance.kmeans:KMeans",
        "sub_knn": "detectors.distance.sub_knn:SubKnn",
        "sub_lof": "detectors.density.lof:SubLof",
        "sub_iforest": "detectors.density.iforest:SubIForest",
        "grammarviz": "detectors.distance.grammarviz:GrammarViz",
        "torsk": "detectors.statistical.torsk:Torsk",
        "dwt_mlead": "detectors.density.dwt_mlead:DwtMlead",
    },
    ("cae", "neural"): {
        "cae_ensemble": "detectors.neural.ensembles:CaeEnsemble",
        "cae": "detectors.neural.ensembles:Cae",
        "rae": "detectors.neural.ensembles:Rae",
        "rae_ensemble": "detectors.neural.ensembles:RaeEnsemble",
        "ae_ensemble": "detectors.neural.ensembles:AeEnsemble",
    },
    ("cae", "classical"): {
        "moving_average": "detectors.statistical.moving_average:MovingAverage",
    },
    ("tsap", "neural"): {
        "tsap": "detectors.neural.tsap:Tsap",
    },
    ("platform", "neural"): {
        "fc_ae": "detectors.neural.autoencoders:FcAe",
        "lstm_ae": "detectors.neural.autoencoders:LstmAe",
        "cnn_lstm_ae": "detectors.neural.autoencoders:CnnLstmAe",
        "tcn_ae": "detectors.neural.autoencoders:TcnAe",
        "lstm": "detectors.neural.forecasters:Lstm",
        "gru": "detectors.neural.forecasters:Gru",
        "cnn_lstm": "detectors.neural.forecasters:CnnLstm",
        "deepant": "detectors.neural.forecasters:DeepAnt",
        "resnet": "detectors.neural.forecasters:ResNet",
        "mlp": "detectors.neural.forecasters:Mlp",
        "classifier": "detectors.neural.classifier:Classifier",
    },
    ("platform", "classical"): {
        "iforest": "detectors.density.iforest:IForest",
        "ocsvm": "detectors.density.ocsvm:OcSvm",
        "lof": "detectors.density.lof:Lof",
        "ldof": "detectors.density.ldof:Ldof",
        "abod": "detectors.density.abod:Abod",
        "merlin": "detectors.distance.merlin:Merlin",
        "grubbs": "detectors.statistical.grubbs:Grubbs",
        "oversampling_pca": "detectors.statistical.oversampling_pca:OversamplingPca",
    },
    ("platform", "selection"): {
        "dynamic_switch": "selection.switch:DynamicSwitch",
    },
    ("study", "classical"): {
        "sub_pca": "detectors.statistical.sub_pca:SubPca",
        "hbos": "detectors.density.hbos:Hbos",
        "poly": "detectors.statistical.poly:Poly",
        "normal_model": "detectors.distance.normal_model:NormalModel",
    },
    ("study", "selection"): {
        "excess_mass": "selection.mass:ExcessMass",
        "mass_volume": "selection.mass:MassVolume",
        "cluster_quality": "selection.cluster_quality:ClusterQuality",
        "model_centrality": "selection.centrality:ModelCentrality",
        "synthetic": "selection.synthetic:Synthetic",
        "rank_aggregation": "selection.rank_aggregation:RankAggregation",
        "clf": "selection.pretrained.detectors:Clf",
        "rg": "selection.pretrained.detectors:Rg",
        "ureg": "selection.pretrained.detectors:UReg",
        "cfact": "selection.pretrained.detectors:CFact",
        "knn_selector": "selection.pretrained.detectors:KnnSelector",
        "metaod": "selection.pretrained.detectors:MetaOd",
        "isac": "selection.pretrained.detectors:Isac",
    },
    ("study", "generation"): {
        "outlier_ensemble": "selection.outlier_ensemble:OutlierEnsemble",
        "ue": "selection.ue:Ue",
        "hits": "selection.hits:Hits",
        "aug": "selection.aug:Aug",
        "clean": "selection.clean:Clean",
        "booster": "selection.booster:Booster",
    },
    ("arima", "classical"): {"arima": "detectors.statistical.arima:Arima"},
    ("tsadams", "selection"): {"tsadams": "selection.tsadams:Tsadams"},
    ("omni_anomaly", "neural"): {"omni_anomaly": "detectors.neural.baselines:OmniAnomaly"},
    ("mscred", "neural"): {"mscred": "detectors.neural.baselines:Mscred"},
    ("rnn_vae", "neural"): {"rnn_vae": "detectors.neural.baselines:RnnVae"},
    ("usad", "neural"): {"usad": "detectors.neural.baselines:Usad"},
    ("sr_cnn", "neural"): {"sr_cnn": "detectors.neural.baselines:SrCnn"},
    ("neutral_ad", "neural"): {"neutral_ad": "detectors.neural.baselines:NeutralAd"},
    ("paano", "neural"): {"paano": "detectors.neural.paano:Paano"},
}
