"""The stages of "AutoTSAD: Unsupervised Holistic Anomaly Detection for Time Series Data".

Each is a plain function that other ensembles can use: ``training.make_training_data``,
``quality.measure_quality``, ``optimisation.optimise`` and ``tsad.scoring.rankings.rank_members``.
"""
