#!/usr/bin/env bash
# sbatch docker/slurm.sh mesh.xdmf, from an environment in which spde-fenicsx is installed.
#SBATCH --job-name=spde-fenicsx
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=00:30:00
set -euo pipefail

mpirun -n "$SLURM_NTASKS" spde-fenicsx sample "$1" --range 0.1 --nu 0.8 -n 100 --seed 1 -o u.xdmf
