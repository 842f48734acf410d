# Plants from the literature. DATA is a folder that holds psp/ (CSPLib problem 58) and pglib-uc/.
options: {gap: 0.0001, time_limit: 30}
problems:
  kondili_10: {case: ../../plantplan/examples/kondili/case.yaml, optimum: -2744.375}
  kondili_16: {case: ../../plantplan/examples/kondili/case.yaml, periods: 17, optimum: -5123.208}
  pigment15a:
    prepare: "{python} ../published.py ${DATA}/psp/pigment15a.psp {folder}"
    case: "{folder}/case.yaml"
    optimum: 1195
  pigment20b:
    prepare: "{python} ../published.py ${DATA}/psp/pigment20b.psp {folder}"
    case: "{folder}/case.yaml"
    optimum: 2101
  pigment30a:
    prepare: "{python} ../published.py ${DATA}/psp/pigment30a.psp {folder}"
    case: "{folder}/case.yaml"
    optimum: 1119
  psp_100_1:
    prepare: "{python} ../published.py ${DATA}/psp/PSP_100_1.psp {folder}"
    case: "{folder}/case.yaml"
    optimum: 10088
    time_limit: 120
  rts_gmlc 8 hours:
    prepare: "{python} ../published.py ${DATA}/pglib-uc/rts_gmlc_2020-01-27.json {folder}"
    case: "{folder}/case.yaml"
    periods: 8
    gap: 0.00001
    optimum: 125254.039
    time_limit: 120
  rts_gmlc:
    prepare: "{python} ../published.py ${DATA}/pglib-uc/rts_gmlc_2020-01-27.json {folder}"
    case: "{folder}/case.yaml"
    gap: 0.01
    time_limit: 120
  california:
    prepare: "{python} ../published.py ${DATA}/pglib-uc/ca_2014-09-01_reserves_3.json {folder}"
    case: "{folder}/case.yaml"
    gap: 0.01
    time_limit: 300
methods:
  default: {method: auto, ranks: 2}
  ef: {}
