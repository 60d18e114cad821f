#!/bin/bash
#SBATCH --nodes=4 --ntasks-per-node=1 --cpus-per-task=32 --time=4:00:00 --requeue
# For GPUs, run one task for each: --ntasks-per-node=4 --gres=gpu:4.
# The output's folder must be shared by all nodes. A requeued job resumes.
srun jaxchem sweep n_H=log:1e4:1e14:1000 T_gas=log:10:700:1000 --outputs R,R_HD --distributed -o sweep.nc
