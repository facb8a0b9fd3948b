# Written by hand, from the generic California model of Reasenberg and Jones (1989).
name: California
region:
  box: {west: -125, east: -114, south: 32, north: 42}
reasenberg_jones: {a: -1.67, b: 0.91, p: 1.08, c_days: 0.05}
format: 1
