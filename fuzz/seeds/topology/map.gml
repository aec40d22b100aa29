graph [ directed 1
  node [ id 0 label "a&#252;" Latitude 1 Longitude 2 ]
  node [ id 1 label "a&#252;" Latitude 3 Longitude 4 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 0 delay 2 cost 3 ]
]
