# yaml-language-server: $schema=../schemas/study.schema.json
# A first look: snakemake --cores 2 --configfile config/quick.yaml
# With so few samples the indices are rough, and the report says how rough.

output: results/quick
seed: 1
samples: {lhs: 500, sobol: 128}
reproduce: false

models:
  - {model: qubatul2022, spread: 0.25}
  - {model: pang2019, spread: 0.25}
