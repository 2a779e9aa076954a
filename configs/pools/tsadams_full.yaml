# Nineteen members from the families of "Unsupervised Model Selection for Time-series Anomaly
# Detection". rnn_vae stands in for its LSTM-VAEs, and tcn_ae for DGHL. The sizes are our choice.
neighbours_1: neighbours_1
neighbours_3: neighbours_3
neighbours_5: neighbours_5
average_4: average_4
average_16: average_16
average_32: {method: moving_average, settings: {window: 32}}
average_64: average_64
mean_deviation: mean_deviation
rnn_32_128: {method: gru, settings: {window: 32, width: 128, epochs: 20}}
rnn_32_256: {method: gru, settings: {window: 32, width: 256, epochs: 20}}
rnn_64_128: {method: gru, settings: {window: 64, width: 128, epochs: 20}}
rnn_64_256: {method: gru, settings: {window: 64, width: 256, epochs: 20}}
vae_128_32: {method: rnn_vae, settings: {window: 64, width: 128, latent: 32, epochs: 20}}
vae_128_64: {method: rnn_vae, settings: {window: 64, width: 128, latent: 64, epochs: 20}}
vae_256_32: {method: rnn_vae, settings: {window: 64, width: 256, latent: 32, epochs: 20}}
vae_256_64: {method: rnn_vae, settings: {window: 64, width: 256, latent: 64, epochs: 20}}
convolutional_16: {method: tcn_ae, settings: {window: 64, width: 16, epochs: 20}}
convolutional_32: {method: tcn_ae, settings: {window: 64, width: 32, epochs: 20}}
convolutional_64: {method: tcn_ae, settings: {window: 64, width: 64, epochs: 20}}
