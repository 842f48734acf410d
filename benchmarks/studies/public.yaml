# The field's standard problems, beside SCIP and GCG. DATA is a folder that holds smps/ and blocks/.
# SCIP_PYTHON is a Python with pyscipopt, and GCG_PYTHON one with pygcgopt 0.4.0 and pyscipopt 5.2.1.
options: {time_limit: 60, gap: 0.0001}
problems:
  sslp_5_25_50:
    {smps: "${DATA}/smps/sslp_5_25_50", optimum: -121.60, methods: [benders, ef, SCIP Benders]}
  sslp_15_45_5:
    {smps: "${DATA}/smps/sslp_15_45_5", optimum: -262.40, methods: [benders, ef, SCIP Benders]}
  sslp_10_50_50:
    {smps: "${DATA}/smps/sslp_10_50_50", optimum: -364.64, methods: [benders, ef, SCIP Benders]}
  pgp2:
    {smps: "${DATA}/smps/pgp2", optimum: 447.324, methods: [benders, ef, SCIP Benders]}
  20_mc100:
    {smps: "${DATA}/smps/20_mc100", optimum: 254437.144, methods: [benders, ef, SCIP Benders]}
  gap8_4:
    {model: "${DATA}/blocks/gap8_4.lp", blocks: "${DATA}/blocks/gap8_4.dec", optimum: -1117, methods: [dw, ef, GCG]}
  p2050-1:
    {model: "${DATA}/blocks/p2050-1.lp", blocks: "${DATA}/blocks/p2050-1.dec", optimum: 266, methods: [dw, ef, GCG]}
  N1C1W4_M:
    {model: "${DATA}/blocks/N1C1W4_M.lp", blocks: "${DATA}/blocks/N1C1W4_M.dec", optimum: 41, methods: [dw, ef, GCG]}
  c10100:
    {model: "${DATA}/blocks/c10100.lp", blocks: "${DATA}/blocks/c10100.dec", optimum: 1402, methods: [dw, ef, GCG]}
methods:
  benders: {}
  dw: {}
  ef: {}
  SCIP Benders: {command: "${SCIP_PYTHON} ../peers.py scip-benders {smps} {time_limit} {gap}"}
  GCG: {command: "${GCG_PYTHON} ../peers.py gcg {model} {time_limit} {gap} {blocks}"}
