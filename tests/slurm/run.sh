#!/usr/bin/env bash
# Runs the quick workflow through a throwaway one-node Slurm that listens on loopback only.
# For Debian, as root, after `make env`. It installs slurm-wlm and munge if they are missing,
# keeps all state in a temporary folder, and stops its daemons at the end.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
[ "$(id -u)" = 0 ] || { echo "slurmd needs root: run this in a container or a virtual machine" >&2; exit 1; }
command -v slurmctld >/dev/null || { apt-get update && apt-get install --yes slurm-wlm munge; }
"$root/.venv/bin/python" -m pip install --quiet --constraint "$root/requirements.txt" snakemake-executor-plugin-slurm

state=$(mktemp -d)
chmod 755 "$state"
mkdir "$state"/{bin,controller,node,work}
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null || true; wait' EXIT

node=$(hostname --short)
export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=tzddpc
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# There is no accounting database, so squeue must remember finished jobs.
MinJobAge=3600
ReturnToService=2
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(awk '/MemTotal/ {print int($2 / 1100)}' /proc/meminfo)
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

# The plugin clears SLURM_* inside a job, so each command is told of the config again.
for tool in sbatch scancel scontrol sinfo squeue srun; do
    printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v "$tool")" > "$state/bin/$tool"
    chmod +x "$state/bin/$tool"
done
export PATH=$state/bin:$PATH

mungekey --create --keyfile "$state/munge.key"
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" > "$state/munged.log" 2>&1 &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    "$daemon" -D > "$state/$daemon.log" 2>&1 &
    daemons+=($!)
done
for _ in $(seq 30); do
    [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ] && break
    sleep 1
done
[ "$(sinfo --noheader --format %T)" = idle ] || { tail "$state"/*.log >&2; exit 1; }

cd "$state/work"
"$root/.venv/bin/tzddpc" run --workflow-profile profiles/slurm --configfile config/quick.yaml \
    --slurm-no-account --slurm-status-command squeue --slurm-init-seconds-before-status-checks 3 \
    --seconds-between-status-checks 3
test -s results/report.html
echo "Slurm's record of the jobs:"
squeue --states all --noheader --format %T | sort | uniq --count
