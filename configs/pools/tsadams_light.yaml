# The default pool of tsadams: its paper's classical families, with arima in place of the networks.
neighbours_1: {method: sub_knn, peak: 1, settings: {k: 1, exclusion: 1, max_windows: 2048}}
neighbours_3: {method: sub_knn, peak: 1, settings: {k: 3, exclusion: 1, max_windows: 2048}}
neighbours_5: {method: sub_knn, peak: 1, settings: {k: 5, exclusion: 1, max_windows: 2048}}
average_4: {method: moving_average, settings: {window: 4}}
average_16: {method: moving_average, settings: {window: 16}}
average_64: {method: moving_average, settings: {window: 64}}
mean_deviation: {method: grubbs}
autoregression: {method: arima}
