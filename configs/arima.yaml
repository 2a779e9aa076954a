# Forecast error of an ARIMA model of each channel, with its orders chosen by AIC.
# These are the defaults, sized for a CPU.
method: arima
model:
  p: 5
  d: auto
  q: 5
