#!/bin/bash
# Starts a one-node Slurm on loopback, and checks that it gives the same tables as a local run,
# also after the run is killed. Needs root, iproute2, and Debian's slurm-wlm and munge.
#
#     sudo tests/slurm.sh [CONFIG]
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"

# Slurm's daemons listen on every address, so they get a network that has only loopback.
if [ -z "${EPIFIT_SLURM_INSIDE:-}" ]; then
    EPIFIT_SLURM_INSIDE=1 exec unshare --net --pid --fork --mount-proc "$0" "$@"
fi
ip link set lo up
# getaddrinfo ignores 127.0.0.1 when it decides whether IPv4 exists.
ip address add 127.0.0.2/8 dev lo

config="$(realpath "${1:-$root/workflow/studies/example.yaml}")"
epifit="$root/.venv/bin/epifit"
work="$(mktemp -d)"
chmod 755 "$work"
mkdir "$work"/{state,spool,local,cluster}
echo "Working in $work"

export SLURM_CONF="$work/slurm.conf"
host="$(hostname -s)"
cat > "$SLURM_CONF" <<CONF
ClusterName=epifit
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
MinJobAge=3600
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=4000
PartitionName=main Nodes=$host Default=YES State=UP
CONF

mungekey --create --keyfile "$work/munge.key"
munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --log-file "$work/munge.log" --seed-file "$work/munge.seed"
slurmctld
slurmd
timeout 60 sh -c 'until sinfo --noheader --format %T | grep -qx idle; do sleep 1; done'

(cd "$work/local" && "$epifit" run "$config" > /dev/null)

cd "$work/cluster"
setsid "$epifit" run "$config" --slurm > /dev/null &
run=$!
until grep -rqs "(Rule: fit)" --include snakemake.log .; do kill -0 "$run"; sleep 0.2; done
kill -KILL -- "-$run"
scancel --user root
while [ -n "$(squeue --noheader)" ]; do sleep 1; done
finished="$(grep -r -A1 -h "^Finished.*(Rule: fit)" --include snakemake.log . | grep -c "Rule: fit")"

"$epifit" run "$config" --slurm
echo "Fit jobs finished before the kill: $finished;" \
    "run after it: $(grep -r -h "^Finished.*(Rule: fit)" --include snakemake.log . | wc -l)"
echo "Jobs that Slurm completed: $(squeue --noheader --states COMPLETED | wc -l)"

cd "$work/local"
find results -name '*.csv' -not -path '*/.work/*' | while read -r table; do
    cmp "$table" "../cluster/$table"
done
echo "All $(find results -name '*.csv' -not -path '*/.work/*' | wc -l) tables are the same on Slurm."
