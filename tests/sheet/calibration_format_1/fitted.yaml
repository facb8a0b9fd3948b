# A regional prior for aftershock forecasts, written by `atlas calibrate`. Intervals are 95%.
name: Italy
region:
  box: {south: 36.5, north: 47.0, west: 6.5, east: 18.5}
catalog: horus-1960s.csv.gz … horus-2010s.csv.gz
start: '1981-08-13T02:58:11Z'
end: '2019-12-31T23:37:37Z'
mainshocks: 46
min_magnitude: 5.0
fitted:
  productivity: {value: 3.193, lower: 2.313, upper: 4.409}
  subduction_factor: {value: 0.777, lower: 0.3437, upper: 1.756}
  p: {value: 1.112, lower: 1.059, upper: 1.167}
  c_days: {value: 0.0271, lower: 0.01561, upper: 0.04704}
  alpha: {value: 1.794, lower: 1.611, upper: 1.999}
  b: {value: 0.9737, lower: 0.9138, upper: 1.037}
  strong_b: {value: 0.9753, lower: 0.7915, upper: 1.202}
  background_per_year: {value: 0.03857, lower: 0.02678, upper: 0.05556}
  generic_factor: {value: 1.488, lower: 1.136, upper: 1.95}
  burst_factor: {value: 1.645, lower: 0.5184, upper: 5.221}
checksum: sha256-5e2f7afb0c315104
format: 1
