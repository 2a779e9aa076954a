# How the paper's own software joins members by default: only those that won on some training
# series, each counting by its height above its mean plus two deviations.
method: autotsad
settings:
  pool: winners
  normalisation: gaussian
  combination: excess
