# What the Snakemake workflow catalog says on using this workflow.
usage:
  mandatory-flags:
    desc: >-
      The rules import smokeua, so first install it beside Snakemake: run `pip install .` in a clone of this repository,
      at the tag that you deploy. `--sdm conda` is optional.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
