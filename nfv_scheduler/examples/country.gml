# The made-up network of country.yaml. Maps draw each node at its coordinates.
graph [
  node [ id 0 label "coast" latitude 54.0 longitude 9.5 ]
  node [ id 1 label "hills" latitude 49.0 longitude 8.0 ]
  node [ id 2 label "capital" latitude 52.0 longitude 12.5 ]
  node [ id 3 label "junction" latitude 51.5 longitude 8.5 ]
  node [ id 4 label "internet" latitude 50.0 longitude 11.5 ]
  edge [ source 0 target 2 gbps 40 delay_us 1500 ]
  edge [ source 0 target 3 gbps 40 delay_us 1400 ]
  edge [ source 1 target 3 gbps 40 delay_us 1400 ]
  edge [ source 1 target 4 gbps 40 delay_us 1400 ]
  edge [ source 2 target 3 gbps 100 delay_us 1400 ]
  edge [ source 2 target 4 gbps 100 delay_us 1200 ]
]
