# For the Snakemake workflow catalogue.
usage:
  mandatory-flags:
    desc: Install the snekhorn package beside Snakemake first, since the workflow imports it.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
