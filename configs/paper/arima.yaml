# The size of the software behind "Automatic Time Series Forecasting: The forecast Package for R".
# Its orders are bounded as in auto.arima, with no seasonal part.
method: arima
model:
  p: 5
  d: auto
  q: 5
